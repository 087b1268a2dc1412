"""Settings of the site that `make docs` builds."""

project = "skstop"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "literal"
