"""Loading the libraries of the ``tables`` extra, on first use."""

import importlib
from types import ModuleType


def import_for(feature: str, module: str) -> ModuleType:
    """Import a module, or say which feature needs it and how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise ImportError(f'{feature} needs {library}; pip install "polyspec[tables]"') from error
