"""The HTML page that holds everything: header, sidebar and main part, in light and dark."""

import json
from importlib import resources
from typing import Any

import jinja2
import panel as pn
from bokeh.models import CustomJS
from bokeh.settings import settings
from panel.theme import DefaultTheme, Design

from coolcore_dashboard.views.widgets.base import LOOK, SCRIPT

pn.extension("mathjax", respect_explicit_sizing=True)
settings.perform_document_validation.set_value(False)  # it would walk every model again for each visitor

# The widgets' script and style sheet go into the page once, not into each of its fifty widgets.
_TEMPLATE = jinja2.Environment().from_string(
    resources.files(__package__).joinpath("shell.html").read_text("utf-8"), {"script": SCRIPT, "look": json.dumps(LOOK)}
)


class _Page(pn.Template):
    def __repr__(self) -> str:
        return "coolcore"  # Panel would describe every widget, once for each part that is added


def shell(header: Any, sidebar: Any, main: Any) -> Any:
    pn.state.curdoc.js_on_event("connection_lost", CustomJS(code='document.getElementById("lost").hidden = false'))
    items = {"header": header, "sidebar": pn.panel(sidebar), "main": main}
    return _Page(_TEMPLATE, items=items, design=Design, theme=DefaultTheme)  # the bare design restyles nothing
