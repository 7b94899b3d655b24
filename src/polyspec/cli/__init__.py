"""The ``polyspec`` command and its file readers."""

from polyspec.cli.command import main

__all__ = ["main"]
