"""What the widgets share: one script, their style sheets and one layout default."""

from importlib import resources
from typing import Any

import param
from panel.custom import JSComponent

LOOK = resources.files(__package__).joinpath("look.css").read_text("utf-8")
SCRIPT = resources.files(__package__).joinpath("widgets.js").read_text("utf-8")
_STOCK_LOOK = resources.files(__package__).joinpath("stock.css").read_text("utf-8")


def stock_settings(look: str, params: dict[str, Any]) -> dict[str, Any]:
    """The arguments that give one of Panel's own widgets the page's look. ``look`` is a class of stock.css."""
    usual = {"margin": 0, "stylesheets": [_STOCK_LOOK], "css_classes": look.split()}
    sizing = {} if "width" in params else {"sizing_mode": "stretch_width", "width": None}
    settings = usual | sizing | params
    settings.pop("name", None)  # to Panel's widgets it is another word for the label
    return settings | ({"description": settings["description"] or None} if "description" in settings else {})


class Widget(JSComponent):
    """Subclasses must be imported with the page, not with a tab: an open page cannot learn of a new one."""

    kind = param.String(doc="The function of widgets.js that draws it.")
    margin = param.Parameter(default=0)

    _esm = "export const render = (context) => globalThis.coolcoreWidget(context)"
    # Panel would sit on each change for 50 ms. The script paces a drag already.
    _debounce = 0

    def __init__(self, **params: Any) -> None:
        fixed = "width" in params or "sizing_mode" in params
        super().__init__(**params if fixed else {"sizing_mode": "stretch_width", **params})


class Labelled(Widget):
    label = param.String()
    description = param.String(doc="One line that explains it.")
