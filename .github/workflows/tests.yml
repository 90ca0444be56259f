name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", command: bash .ci/run } # run.py test, and the static checks
          - { os: ubuntu-latest, python: "3.13", command: python3 run.py test }
          - { os: macos-latest, python: "3.11", command: python3 run.py test }
          - { os: windows-latest, python: "3.11", command: py run.py test }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PY_PYTHON: ${{ matrix.python }} # the version that Windows' py starts
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: ${{ matrix.command }}
