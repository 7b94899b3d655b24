"""The ``polyspec`` command and its file readers."""
