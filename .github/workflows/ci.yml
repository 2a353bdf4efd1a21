# This workflow has not been run yet. The script that it calls has.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # The script installs Debian's Chromium, Node.js and Redis, as root.
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Install Python 3.13, Lambda's default runtime
        run: |
          pip install --quiet --constraint locks/dev.txt uv
          uv python install 3.13
          uv python dir --bin >> "$GITHUB_PATH"
      - run: bash .ci/run
