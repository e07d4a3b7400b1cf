"""Reproduces the paper's figures and checks its claims, as `secinvest reproduce` does."""

import sys

from secinvest.cli import main

if __name__ == "__main__":
    main(["reproduce", *sys.argv[1:]])
