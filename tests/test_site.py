"""The manual as a site, and the code that it shows."""

import doctest
import re
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
import yaml

import scrlab as package
from conftest import ROOT, scrlab
from scrlab import __version__, proxies, workflow


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links, self.loaded, self.text = {""}, [], [], path.read_text(encoding="utf-8")
        self.feed(self.text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.ids.add(given.get("id"))
        if target := given.get("href") or given.get("src"):
            (self.links if tag == "a" else self.loaded).append(urlsplit(target))


def test_the_site_has_every_page_and_no_broken_link_and_needs_no_network(tmp_path):
    done = scrlab(tmp_path, module="build_site", cwd=ROOT / "scripts")
    assert done.returncode == 0, done.stderr
    pages = {path: Page(path) for path in tmp_path.rglob("*.html") if "_static" not in path.parts}
    for source in (
        *ROOT.glob("docs/*.md"),
        *ROOT.glob("notebooks/*.ipynb"),
        *ROOT.glob("notebooks/[!.]*/*.ipynb"),
    ):
        assert (tmp_path / source.relative_to(ROOT)).with_suffix(".html") in pages
    for path, page in pages.items():
        assert [url for url in page.loaded if url.netloc] == [], path
        for url in (url for url in page.links + page.loaded if not url.scheme):
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.is_file(), (path, url)
            assert target not in pages or unquote(url.fragment) in pages[target].ids, (path, url)
        formulas = "".join(re.findall(r"<math.*?</math>", page.text, re.DOTALL))
        assert not re.search(r"\\[a-zA-Z]+", formulas), f"{path} has LaTeX that was not converted"
    assert "<math" in pages[tmp_path / "notebooks/00_overview.html"].text
    assert "scrlab.capital.nested_scr" in pages[tmp_path / "api/capital.html"].ids


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == __version__


@pytest.mark.accuracy
@pytest.mark.filterwarnings("ignore::scrlab.ScrlabWarning")
def test_the_examples_in_the_docstrings_run(tmp_path, monkeypatch):
    """All but the sweep's, which takes minutes. One reads the folder that the one before it wrote."""
    monkeypatch.chdir(tmp_path)
    entries = [package, package.run, package.Model, package.Result, proxies.select_ols, proxies.select_gam]
    entries += [
        getattr(workflow, name)
        for name in ["load_params", "load_product", "run_method", "run_chain", "load_proxy"]
    ]
    for entry in entries:
        examples = doctest.DocTestParser().get_examples(entry.__doc__)
        assert examples, entry
        exec(
            "".join(each.source for each in examples),
            vars(workflow) | vars(proxies) | {"np": np, "scrlab": package},
        )
