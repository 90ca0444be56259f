"""MkDocs hooks, which turn pages written for a repository host into a site that needs no network."""

import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pymdownx.arithmatex import ArithmatexExtension

import coolcore

ROOT = Path(__file__).parents[2]
ROOT_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md")
LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)#]+)")
SEARCH_WORKER = "site/search-worker.js"


@event_priority(-50)
def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(ArithmatexExtension(generic=True))
    config.extra["polyfills"] = [SEARCH_WORKER]  # in place of the one that the offline plugin takes from a CDN


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the files outside docs/ that the pages link to, and the search worker."""
    linked = {path for page in files.documentation_pages() for path in LINK_OUT_OF_DOCS.findall(page.content_string)}
    for path in sorted({*linked, *ROOT_PAGES}):
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))

    # A page opened from file:// may start a worker from a blob, but not from a file.
    worker = next(file for file in files if re.search(r"workers/search\..*\.js$", file.src_uri))
    blob = f"new Blob([{json.dumps(worker.content_string)}], {{type: 'text/javascript'}})"
    script = f"window.Worker = class extends Worker {{ constructor() {{ super(URL.createObjectURL({blob})) }} }}"
    files.append(File.generated(config, SEARCH_WORKER, content=script))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri in ROOT_PAGES:
        return markdown.replace("](docs/", "](")
    if page.file.src_uri == "api.md":
        markdown = _with_api_reference(markdown)
    return LINK_OUT_OF_DOCS.sub(r"](\1", markdown)


def _with_api_reference(markdown: str) -> str:
    """Append the docstring of every public name, and link the names in the page's table to them."""
    names = sorted(coolcore.__all__, key=str.lower)
    markdown = re.sub(rf"`({'|'.join(names)})`", r"[`\1`][coolcore.\1]", markdown)
    functions = [f"::: coolcore.{name}" for name in names if name.islower()]
    one_line_a_field = "    options: {separate_signature: false}"
    classes = [f"::: coolcore.{name}\n{one_line_a_field}" for name in names if not name.islower()]
    return "\n\n".join([markdown, "## Functions", *functions, "## Classes", *classes])


def on_page_content(html: str, page: Page, **_: Any) -> str:
    """Turn each $…$ and $$…$$ into MathML, which browsers typeset themselves."""
    html = html.replace("::</p>", ":</p>")  # NumPy-style docstrings mark an indented equation with two colons

    def typeset(match: re.Match[str]) -> str:
        latex = match["latex"].replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
        mathml = convert(latex, display="block" if match["tag"] == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in {latex}")
        mathml = re.sub("<mo([^>]*>&#x000(2F|7C);)", r'<mo lspace="0" rspace="0"\1', mathml)  # TeX sets / and | tight
        return f'<{match["tag"]} class="equation">{mathml}</{match["tag"]}>'

    return re.sub(r'(?s)<(?P<tag>span|div) class="arithmatex">\\[(\[](?P<latex>.*?)\\[)\]]</(?P=tag)>', typeset, html)
