"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest

import coolcore
from coolcore_dashboard.lessons.lesson import read_lesson

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    """Those that start with a file's name are recipes, which test_recipes.py follows."""
    pattern = re.compile(rf"^```{language}\n(?!# \S+/\S+\n)(.*?)^```", re.DOTALL | re.MULTILINE)
    found = [pytest.param(text, id=page.stem) for page in PAGES for text in pattern.findall(page.read_text("utf-8"))]
    assert found
    return pytest.mark.parametrize("block", found)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@blocks("sh")
def test_commands(block, command):
    for line in block.splitlines():
        program, *arguments = shlex.split(line)
        code, out, err = command(*arguments)
        assert (program, code) == ("coolcore", 0) and out, err


@blocks("python")
def test_python(block, capsys):
    exec(block, {})
    assert capsys.readouterr().out


@blocks("toml")
def test_files(block):
    setup = read_lesson(block.encode()).start().setup if "[[goal]]" in block else coolcore.setup_from_toml(block)
    assert coolcore.capture_range(setup) != 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in coolcore.__all__ if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "scan-to-settings.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    assert "application/vnd.holoviews_exec.v0+json" in str(notebook.cells[-1].outputs)
    assert coolcore.cool(coolcore.load_setup(tmp_path / "optimised.toml")).recool_time_ms < 1
