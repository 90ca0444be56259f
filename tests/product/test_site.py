"""The manual builds strictly, and works from a folder on a computer with no network."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import coolcore
from tests.support.serving import chromium

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stderr
    return folder


def test_the_reference_has_every_public_name(site):
    text = (site / "api.html").read_text("utf-8")
    assert [name for name in coolcore.__all__ if f'id="coolcore.{name}"' not in text] == []


def test_no_page_loads_anything_from_elsewhere_or_shows_raw_latex(site):
    for page in site.glob("*.html"):
        text = page.read_text("utf-8")
        assert not re.search(r'<(script|link|img)[^>]+(src|href)="(https?:)?//', text), page.name
        assert not re.search(r"\$|\\[(\[]", re.sub(r"(?s)<(code|script)\b.*?</\1>", "", text)), page.name


@pytest.mark.browser
def test_search_and_equations_work_without_a_server(site):
    with chromium() as browser:
        page, problems = browser.new_page(viewport={"width": 1440, "height": 900}), []
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda to: to.url.startswith(("file:", "blob:", "data:")) or problems.append(to.url))
        page.goto((site / "index.html").as_uri())
        above, below = (part.bounding_box() for part in page.locator("math[display=block] mfrac > *").all()[:2])
        assert above["y"] + above["height"] <= below["y"]
        page.get_by_role("textbox", name="Search").press_sequentially("Mathieu")
        found = page.locator(".md-search-result__link[href*='traps.html']").first
        found.click()
        expect(page.locator("h1").last).to_contain_text("Cool my crystal")
    assert problems == []


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {coolcore.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {coolcore.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
