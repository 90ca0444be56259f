"""What the widgets share: one script, one style sheet and one layout default."""

from importlib import resources
from typing import Any

import param
from panel.custom import JSComponent

LOOK = resources.files(__package__).joinpath("look.css").read_text("utf-8")
SCRIPT = resources.files(__package__).joinpath("widgets.js").read_text("utf-8")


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
