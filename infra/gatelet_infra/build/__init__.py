"""Turns a project into what Lambda runs: a package for each function, and a layer for each set of extras."""

from gatelet_infra.build.planning import build, build_into

__all__ = ["build", "build_into"]
