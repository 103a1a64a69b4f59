# Finds out within a week when a new release of a dependency breaks the package.
name: newest

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    name: Python ${{ matrix.python }}, [${{ matrix.extras }}]
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.13", extras: "rl,cluster,offline,dev" }
          # Ray and torch may have no build yet for the newest Python.
          - { python: "3.x", extras: dev }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: pipx install uv
      - run: uv pip install --system --upgrade --torch-backend cpu -e ".[${{ matrix.extras }}]"
      - run: uv pip list --system
      - run: pytest -n auto -m "slow or not slow"
