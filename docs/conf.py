"""Sphinx's settings. Build the manual with ``sphinx-build -W docs build/manual``."""

import polyspec

project = "polyspec"
release = polyspec.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["templates"]
exclude_patterns = ["templates"]

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give shapes too
napoleon_google_docstring = False
# Keep "a, b : type" as one entry. By default it is repeated for each name, or garbled.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
myst_heading_anchors = 3

html_theme = "furo"
html_title = f"polyspec {release}"
html_show_copyright = False
