"""Deploys a project through SAM, and looks after the stack that comes of it."""
