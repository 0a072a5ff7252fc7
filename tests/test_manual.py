"""The README and the manual work as they are written."""

import re
import runpy
from pathlib import Path

import pytest

from programs import BLOCK, run_blocks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


# The tutorial's blocks are files, which tests/testing/test_tutorial.py runs.
RUNNABLE = [page for page in PAGES if BLOCK.search(text(page)) and page.name != "plugins.md"]
HOOK = runpy.run_path(str(ROOT / "docs" / "examples.py"))
WITH_OUTPUT = [page for page in RUNNABLE if HOOK["has_output"](text(page))]
EXAMPLES = [page for page in RUNNABLE if page not in WITH_OUTPUT]
NUMBER = re.compile(r"\d+\.\d+")


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    run_blocks(page.stem, BLOCK.findall(text(page)), tmp_path, monkeypatch)


@pytest.mark.parametrize("page", WITH_OUTPUT, ids=lambda page: page.stem)
def test_the_examples_print_what_is_shown(page, tmp_path):
    stored = text(page)
    fresh = HOOK["refreshed"](stored, tmp_path)
    advice = "Run python docs/examples.py, and see that the text still fits the outputs."
    # Last digits, and so the widths of columns, may differ between machines.
    words = [NUMBER.sub("#", one).split() for one in (fresh, stored)]
    assert words[0] == words[1], advice
    now, then = ([float(n) for n in NUMBER.findall(one)] for one in (fresh, stored))
    assert now == pytest.approx(then, rel=0.02, abs=0.011), advice


def test_outputs_and_pictures_are_made_afresh(tmp_path):
    code = "from matplotlib.figure import Figure\nFigure().savefig('a.png')\nprint(x * 7)\n"
    page = f"```python\nx = 6\n```\n\n```python\n{code}```\n\n```output\nold\n```\n"
    page += "![A](pictures/a.png)\n"
    assert HOOK["refreshed"](page, tmp_path) == page.replace("old", "42")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_every_page_can_be_reached():
    nav = re.findall(r"[\w/-]+\.md", text(ROOT / "mkdocs.yml"))
    for page in PAGES[1:]:
        name = page.relative_to(ROOT / "docs").as_posix()
        assert name in nav
        assert f"(docs/{name})" in text(PAGES[0])


def test_every_picture_is_shown():
    shown = {name for page in WITH_OUTPUT for name in HOOK["PICTURE"].findall(text(page))}
    assert shown == {picture.name for picture in (ROOT / "docs" / "pictures").iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
