"""Sphinx's settings for build_site.py."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

from scrlab import __version__

project, release = "scrlab", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]

nb_execution_mode = "off"  # the stored outputs are current, or nbval fails
nb_render_markdown_format = "myst"  # so that the formulas in the notebooks' passages are typeset
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"

default_role = "code"
add_module_names = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 100
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "undoc-members": True, "exclude-members": "model_config"}
autodoc_inherit_docstrings = False

html_theme, html_title = "furo", "scrlab"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"  # browsers draw it themselves, so a page needs no script and no network


def _write_math(writer: Any, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    writer.body.append(convert(node.astext(), display="block" if block else "inline"))
    raise nodes.SkipNode


def _as_plain_text(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text with `code`, and with equations in indented paragraphs."""
    paragraphs = [_as_paragraph(text) for text in "\n".join(lines).strip("\n").split("\n\n")]
    lines[:] = [*"\n\n".join(paragraphs).splitlines(), ""]


def _as_paragraph(text: str) -> str:
    if text.startswith(">>>"):
        return text
    return f"::\n\n{text}" if text.startswith(" ") else re.sub(r"`[^`]*`|([*|_])", _escaped, text)


def _escaped(found: re.Match[str]) -> str:
    return f"\\{found[1]}" if found[1] else f"{found[0]}\\ "


def _short_types(
    app: Any, what: str, name: str, thing: Any, options: Any, *parts: str | None
) -> tuple[Any, ...]:
    """The source's own name for an array, and no module before a class."""
    array = r"~?(numpy\.)?ndarray\[tuple\[[^]]*\], ~?(numpy\.)?dtype\[[^]]*\]\]"
    return tuple(
        part and re.sub(r"(?<![~\w.])(?=scrlab\.)", "~", re.sub(array, "Array", part)) for part in parts
    )


def _skip_fields(app: Any, what: str, name: str, thing: Any, skip: bool, options: Any) -> bool | None:
    """A dataclass's signature lists them already."""
    return True if what == "class" and not (callable(thing) or hasattr(thing, "__get__")) else None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("autodoc-process-signature", _short_types)
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-docstring", _as_plain_text)
