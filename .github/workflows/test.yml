name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install -c constraints.txt -e ".[demo,test]"
      - run: fairdask demo --effort quick
      - run: fairdask verify fairdask-demo
      # The deployment files are for Linux, and the browser test looks for its Chromium.
      - run: >-
          python -m pytest -n 2 --dist loadfile -m "not slow"
          --ignore tests/deploy --ignore tests/report/test_browser.py
        env:
          PYTHONUTF8: "1"
