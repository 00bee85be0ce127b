"""Sphinx's settings. The source folder is the repository's, so links work as on a code host."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "piag"
release = installed("piag")
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**"]
exclude_patterns = [".*", "out", "docs/site"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "navigation",
    "option_reference",
    "api_reference",
]
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
# Options begin with two hyphens, which must not become a dash.
smartquotes = False
# Docstrings put code between single backticks.
default_role = "code"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"piag {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["root"]
html_copy_source = False
html_show_copyright = False
