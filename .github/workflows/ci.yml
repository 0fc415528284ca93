name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        # The stage `data` is left out, since the public networks are not in this repository.
        stage: [test, lint, services, clients, labs, fuzz, package, compat, exact]
    runs-on: ubuntu-latest
    # The stages install Debian's packages, and the labs make network namespaces.
    container:
      image: rust:1.95-bookworm
      options: --privileged --shm-size 2g
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          # The stage `compat` builds the releases from history.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: |
          git config --global --add safe.directory "$PWD"
          rustup component add clippy rustfmt
          apt-get update && apt-get install -y python3-venv
          .ci/run ${{ matrix.stage }}
