"""Sphinx's settings for `make docs`. The site needs no network, either to be built or to be read."""

import sys
from pathlib import Path

from fem_material import __version__

sys.path.append(str(Path(__file__).parents[1] / "tools"))

project = html_title = "gaussian-cann"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_argparse_cli",
    "sphinx-mathjax-offline",
    "manual_reference",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"  # docstrings put code between single backticks
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_keyword = False  # which keeps arguments that share a line together
smartquotes = False  # quoted values must stay as they are typed
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False
