"""The README's and the manual's Python blocks run, and so do the examples."""

import re
import runpy
import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(?:python|py)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PICTURE_SCRIPTS = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples" / "demo.py"})


def name(path):
    return path.name


@pytest.fixture(autouse=True)
def _in_an_empty_folder_without_a_screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name
)
def test_a_pages_blocks_run_in_order(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # Blank lines make a traceback point at the page's own line.
        source = "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        exec(compile(source, str(page), "exec"), namespace)


def test_every_picture_that_a_page_shows_exists():
    shown = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"!\[[^\]]*\]\(([^):]+)\)", page.read_text("utf-8"))
    ]
    assert shown
    assert [path for path in shown if not path.is_file()] == []


@pytest.mark.parametrize("script", PICTURE_SCRIPTS, ids=name)
def test_an_example_writes_pictures_of_the_manual_to_the_given_folder(
    script, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "argv", [str(script), "pictures"])
    runpy.run_path(str(script), run_name="__main__")
    written = set(map(name, (tmp_path / "pictures").iterdir()))
    assert written
    assert written <= set(map(name, (ROOT / "docs" / "images").iterdir()))


def test_the_demo_finds_the_cultivars_better_than_a_gaussian_mixture(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    out, progress = capsys.readouterr()
    ours, gaussian = re.findall(r"^  (-?\d\.\d{3})  (?:AutoMixture|GaussianMixture)", out, re.M)
    assert float(ours) > float(gaussian)
    assert "100%" in progress
