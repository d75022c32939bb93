"""The Sphinx site. It builds without a network, so it links to no other project's inventory."""

import logging

import superlattice

logging.basicConfig()  # or else the theme turns on every library's INFO messages

project = "pennylane-superlattice"
release = superlattice.__version__
copyright = "The pennylane-superlattice developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "sg_execution_times.rst"]
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_typehints = (
    "none"  # the descriptions say what an argument may be, and more readably
)
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
add_module_names = False
napoleon_use_ivar = True

sphinx_gallery_conf = {
    "examples_dirs": "../demos",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["wrap.css"]
html_show_sourcelink = False
