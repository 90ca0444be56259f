"""HTML for the page and the report. Every function here escapes the text that it is given."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import param

from coolcore.plots.chart import Chart, Layer
from coolcore_dashboard.views.widgets.base import Widget

_DASHES = {"dashed": "5 3", "dotted": "2 3", "dotdash": "2 3 6 3"}


class Raw(str):
    """HTML that is already safe."""


class Markup(Widget):
    """HTML that changes without laying the page out again. A click on ``data-pick`` calls ``on_pick``."""

    kind = param.String("markup")
    html = param.String()

    def __init__(self, html: str = "", on_pick: Callable[[str], object] = str, **params: Any) -> None:
        super().__init__(html=html, **params)
        self._on_pick = on_pick

    def _handle_msg(self, data: Any) -> None:
        self._on_pick(str(data.get("pick"))[:100])


def safe(text: object) -> str:
    return text if isinstance(text, Raw) else escape(str(text))


def tag(name: str, text: object, classes: str = "") -> Raw:
    return Raw(f'<{name} class="{classes}">{safe(text)}</{name}>' if classes else f"<{name}>{safe(text)}</{name}>")


def wrapping(text: str) -> Raw:
    """A table's cell that may break anywhere, as a long file name must."""
    return tag("span", text, "wrapping")


def tip(text: str) -> str:
    return f'<span class="tip" role="tooltip">{escape(text)}</span>'


def heading(title: str, explanation: str) -> str:
    return f'<h3 class="help" tabindex="0">{escape(title)}{tip(explanation)}</h3>'


def notice(text: str, kind: str = "") -> str:
    """``kind`` is error, info, good, or nothing for a warning."""
    role = "alert" if kind == "error" else "status"
    return f'<div class="notice {kind}" role="{role}">{escape(text)}</div>' if text else ""


def notices(warnings: Iterable[str]) -> str:
    return "".join(map(notice, dict.fromkeys(warnings)))


def pick_button(value: str, text: str, pressed: bool, look: str = "") -> Raw:
    state = "true" if pressed else "false"
    return Raw(f'<button class="{look}" data-pick="{escape(value)}" aria-pressed="{state}">{escape(text)}</button>')


def table(header: Iterable[object], rows: Iterable[Iterable[object]], picks: Iterable[str] = ()) -> str:
    """``picks`` make the rows clickable."""
    names = iter(picks)
    body = ""
    for row in rows:
        pick = next(names, None)
        start = "<tr>" if pick is None else f'<tr data-pick="{escape(pick)}">'
        body += start + "".join(tag("td", cell) for cell in row) + "</tr>"
    return f'<div class="scroll"><table><tr>{"".join(tag("th", cell) for cell in header)}</tr>{body}</table></div>'


def _key(layer: Layer) -> str:
    if layer.kind == "line":
        dashes = _DASHES.get(layer.dash, "")
        mark = f'<path d="M0 5H18" stroke="{layer.color}" stroke-width="2.2" stroke-dasharray="{dashes}"/>'
    elif layer.kind == "points":
        mark = f'<circle cx="9" cy="5" r="4" fill="{layer.color}"/>'
    else:
        mark = f'<rect width="18" height="10" fill="{layer.color}" opacity="0.35"/>'
    return f'<span class="key"><svg width="18" height="10">{mark}</svg>{escape(layer.label)}</span>'


def caption(chart: Chart) -> str:
    """The chart's title, explanation and legend."""
    keys = "".join(_key(layer) for layer in chart.layers if layer.label)
    return f'<div class="caption">{heading(chart.title, chart.help)}{keys}</div>'
