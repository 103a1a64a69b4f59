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
