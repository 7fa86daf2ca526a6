"""report.html: the results, then the executed notebooks without their code, in one self-contained file."""

import base64
import html
import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from scrlab.workflow.params import Params
from scrlab.workflow.run.run_folder import RunFolder, as_yaml
from scrlab.workflow.summary import caveat, result_rows

_LEAD_FIGURES = {
    "05_loss_distribution": "The distribution of the one-year loss",
    "05_tornado": "The SCR at either end of each estimate and assumed size",
    "05_three_answers": "The SCR by the standard formula, by aggregation and by the internal model",
    "05_waterfall": "The standard formula, step by step",
}


def _mathml(latex: str, options: Mapping[str, Any]) -> str:
    # Browsers draw MathML themselves, so the page needs no script and no network.
    return str(convert(latex, display="block" if options["display_mode"] else "inline"))


def _shown(cells: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """All but the sections that do not apply: those with the tag `optional` on their heading, and no output."""
    starts = [
        n
        for n, cell in enumerate(cells)
        if cell["cell_type"] == "markdown" and "".join(cell["source"])[:1] == "#"
    ]
    for start, end in pairwise(sorted({0, *starts, len(cells)})):
        section = cells[start:end]
        if "optional" not in section[0]["metadata"].get("tags", ()) or any(
            cell.get("outputs") for cell in section
        ):
            yield from section


def _blocks(notebook: Path) -> Iterator[str]:
    """The HTML of a notebook's prose and outputs."""
    markdown = (
        MarkdownIt("commonmark", {"html": False}).enable("table").use(dollarmath_plugin, renderer=_mathml)
    )
    for cell in _shown(json.loads(notebook.read_bytes())["cells"]):
        if cell["cell_type"] == "markdown":
            yield markdown.render("".join(cell["source"]))
        for output in cell.get("outputs", ()):
            data = {kind: "".join(part) for kind, part in output.get("data", {}).items()}
            text = html.escape(
                "".join(output["text"]) if output.get("name") == "stdout" else data.get("text/plain", "")
            )
            if "image/png" in data:
                yield f'<img alt="{text}" src="data:image/png;base64,{data["image/png"].strip()}">'
            elif "text/html" in data:
                yield f'<div class="output">{data["text/html"]}</div>'
            elif text:
                yield f"<pre>{text}</pre>"


def render(template: str, **values: Any) -> str:
    """A page from pages/, in which the values stay text."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("pages")), autoescape=True
    )
    return pages.get_template(template).render(values)


def image_html(figure: Any, name: str) -> str:
    from scrlab.plots import to_png

    data = base64.b64encode(to_png(figure)).decode()
    return f'<img alt="Figure: {html.escape(name)}" src="data:image/png;base64,{data}">'


def _page(title: str, summary: Mapping[str, Any], **parts: Any) -> str:
    rows = result_rows(summary)
    return render("run.html.jinja", title=title, summary=summary, rows=rows, caveat=caveat(summary), **parts)


def result_page(
    title: str, params: Params, summary: Mapping[str, Any], chapters: Mapping[str, Sequence[str]]
) -> str:
    """The report of `scrlab.run`, which has sections of its own in place of notebooks."""
    bodies = {
        heading: f'<h1>{html.escape(heading)}</h1><div class="output">{"".join(blocks)}</div>'
        for heading, blocks in chapters.items()
    }
    return _page(title, summary, figures={}, chapters=bodies, params=as_yaml(params))


def write_report(folder: RunFolder, title: str, summary: Mapping[str, Any]) -> None:
    leads = {text: folder.path / "figures" / f"{name}.png" for name, text in _LEAD_FIGURES.items()}
    page = _page(
        title,
        summary,
        figures={
            text: base64.b64encode(png.read_bytes()).decode() for text, png in leads.items() if png.is_file()
        },
        chapters={stage: "\n".join(_blocks(folder.path / f"{stage}.ipynb")) for stage in summary["stages"]},
        params=(folder.path / "params.yaml").read_text(encoding="utf-8"),
    )
    folder.write("report.html", page)
