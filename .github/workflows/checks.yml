name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: .ci/${{ matrix.script }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        script: [run, installs, lowest]
    env:
      # pip would take the build for GPUs, of several GB.
      INSTALL_TORCH: uv pip install --torch-backend cpu
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/installs installs from a clone of it.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.13
            3.11
      - run: pipx install uv
      - run: .ci/${{ matrix.script }}

  platforms:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.14", extras: "cbc,dev" }
          - { os: windows-latest, python: "3.13", extras: "rl,dev" }
          - { os: macos-latest, python: "3.13", extras: "rl,dev" }
    steps:
      - run: git config --global core.autocrlf false # Some tests compare files byte for byte.
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install -e ".[${{ matrix.extras }}]"
      - name: The command, redirected in the system's own encoding
        run: bss solve pricing --method best-response > solved.txt
      - run: pytest -n auto
        env:
          PYTHONUTF8: "1" # The tests' own files are read and written without naming an encoding.
