# Every job is a nox session, so each can be run locally under the same name.
name: Checks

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
  nox:
    name: ${{ matrix.sessions }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        sessions:
          - lint types docs browser build gpu
          - slow
          - tests manual
          - integration newest_jax liesel pymc
          - installs
          - oldest_python
          - newest_python
          - lowest
    steps:
      - uses: actions/checkout@v7
        with:
          # `installs` clones this checkout, which therefore must not be shallow.
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          # The last is the default, and runs nox.
          python-version: |
            3.13
            3.12
            3.11
      - run: pip install nox uv
      - run: nox -j 2 -s ${{ matrix.sessions }}

  systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: pip install nox uv
      - run: nox -j 2 -s tests integration manual

  api:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: pip install nox uv
      - run: nox -s api -- ${{ github.event.pull_request.base.sha }}
