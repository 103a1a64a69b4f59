# Other libraries are no dependencies, so a change of theirs must not fail the main checks.
name: clients

on:
  push:
    branches: [main]
  schedule:
    - cron: "43 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  clients:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    env:
      # pip would take the build for GPUs, of several GB.
      INSTALL_TORCH: uv pip install --torch-backend cpu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pipx install uv
      - run: .ci/clients
