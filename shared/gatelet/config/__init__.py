"""What a route is built from: pieces and their options, needs, settings and secrets, and a function's files."""
