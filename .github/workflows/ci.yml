name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    steps:
      # .ci/installed has cargo and pip clone this checkout, so it gets the whole history.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: rustup update stable --no-self-update
      - run: .ci/run
      - run: .ci/installed

  # GPU tests run on whatever adapter the runner offers, and say so if there is none.
  other:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable --no-self-update
      - run: cargo test --locked
      - run: cargo run --locked -- devices

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: stable
          args: --release --out dist
          manylinux: "2_28"
      # Windows has no time zones of its own for zoneinfo.
      - run: >-
          pip install pytest numpy scipy pandas matplotlib scikit-learn xarray pyemu nbclient ipykernel
          "dask[distributed]" tzdata
      - run: pip install --no-index --find-links dist moed
      - run: pytest -q -rs
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist
