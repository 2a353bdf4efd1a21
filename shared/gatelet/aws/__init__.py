"""Calls to AWS's own APIs."""
