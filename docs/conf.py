"""The site: `sphinx-build docs build/site`, with pollsys and docs/requirements.txt installed."""

from docutils import nodes
from latex2mathml.converter import convert

import pollsys

project = "pollsys"
release = pollsys.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["templates"]
exclude_patterns = ["templates"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "Sequence,BaseException",
}
autodoc_member_order = "bysource"
napoleon_use_param = False  # A type such as "time" is a word, and no link.
napoleon_custom_sections = [("Attributes", "params_style")]
html_theme = "furo"
html_title = f"pollsys {release}"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_math_renderer = "mathml"


def write_formula(writer, node):
    """As MathML, so that the site needs no script from elsewhere."""
    block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if block else "inline")
    writer.body.append(f"<p>{formula}</p>" if block else formula)
    raise nodes.SkipNode


def hide_signature(app, what, name, thing, options, signature, result):
    """Programs do not build results."""
    made = pollsys.Result, pollsys.WaitDistribution, pollsys.LengthDistribution
    return ("", None) if isinstance(thing, type) and issubclass(thing, made) else None


def setup(app):
    app.connect("autodoc-process-signature", hide_signature)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
