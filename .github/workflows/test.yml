name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the tests of upgrades run earlier releases
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python deploy/run.py test -m "slow or not slow"
      - name: Install the bundle, and use its service
        if: runner.os == 'Windows' && !cancelled()
        shell: bash
        env:
          BUNDLE: ${{ runner.temp }}\bundle
        run: |
          python deploy/bundle.py "$BUNDLE" --python ${{ matrix.python }}
          .venv/Scripts/python -m pip install --no-index --find-links "$BUNDLE/wheels" pywin32
          .venv/Scripts/python -m pytest -v tests/deploy/installation.py

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python deploy/run.py lowest
