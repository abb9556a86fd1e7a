"""The manual's examples run, its links lead somewhere, and it lists the public names."""

import re
from pathlib import Path

import pytest

import stocknb as sn

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.filterwarnings("ignore::stocknb.ResultWarning")
@pytest.mark.parametrize(
    "page",
    [page for page, text in PAGES.items() if "```python" in text],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch, shown):
    monkeypatch.chdir(tmp_path)
    variables = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(block, variables)
    assert variables["sn"] is sn


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES[page])
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_interface_page_lists_exactly_the_exported_names():
    assert set(re.findall(r"`sn\.(\w+)", PAGES[ROOT / "docs/interface.md"])) == set(sn.__all__)
