"""Lets ``python -m polyspec`` stand for the ``polyspec`` command."""

import sys

from polyspec.cli import main

if __name__ == "__main__":
    sys.exit(main())
