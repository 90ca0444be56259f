"""The HTML page that holds everything: header, sidebar and main part, in light and dark."""

import json
from importlib import resources
from typing import Any

import jinja2
import panel as pn
from bokeh.models import CustomJS
from panel.theme import DefaultTheme, Design

from coolcore_dashboard.views.widgets.base import LOOK, SCRIPT

pn.extension("mathjax", respect_explicit_sizing=True)

# The widgets' script and style sheet go into the page once, not into each of its fifty widgets.
_HTML, _RECONNECT = (
    resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("shell.html", "reconnect.js")
)
_TEMPLATE = jinja2.Environment().from_string(
    _HTML, {"script": SCRIPT, "look": json.dumps(LOOK), "reconnect": _RECONNECT}
)


class _Page(pn.Template):
    def __repr__(self) -> str:
        return "coolcore"  # Panel would describe every widget, once for each part that is added

    def server_doc(self, doc: Any = None, *arguments: Any, **options: Any) -> Any:
        document = doc or pn.state.curdoc
        with document.models.freeze():  # Bokeh would walk every model again after each part
            return super().server_doc(document, *arguments, **options)


def shell(header: Any, sidebar: Any, top: Any, main: Any) -> Any:
    """``top`` stays in view while ``main`` scrolls under it."""
    pn.state.curdoc.config.reconnect_session = False  # reconnect.js says why
    pn.state.curdoc.js_on_event("connection_lost", CustomJS(code="reconnect()"))
    items = {"header": header, "sidebar": pn.panel(sidebar), "top": top, "main": main}
    return _Page(_TEMPLATE, items=items, design=Design, theme=DefaultTheme)  # the bare design restyles nothing
