"""Requests, their callers, and the policies that they pass through."""
