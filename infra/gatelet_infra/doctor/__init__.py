"""Tries what a deployment depends on: this machine's tools, and what a stack can only be assumed to do."""
