"""What the widgets share: one script, their style sheets and one layout default."""

from importlib import resources
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

LOOK = resources.files(__package__).joinpath("look.css").read_text("utf-8")
SCRIPT = "".join(resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("scene.js", "widgets.js"))
_STOCK_LOOK = resources.files(__package__).joinpath("stock.css").read_text("utf-8")


class Stock:
    """Goes before one of Panel's own widgets, and gives it the page's look. ``look`` is a class of stock.css."""

    _stylesheets: ClassVar[list[str]] = []
    _debounce = 0  # Panel would sit on each change for 50 ms

    def __init__(self, look: str = "", description: str = "", **params: Any) -> None:
        usual = {"margin": 0, "stylesheets": [_STOCK_LOOK], "css_classes": look.split()}
        sizing = {} if "width" in params else {"sizing_mode": "stretch_width", "width": None}
        params.pop("name", None)  # to Panel's widgets it is another word for the label
        self._explanation = description
        super().__init__(**usual | sizing | params)

    def _get_properties(self, doc: Any) -> dict[str, Any]:
        # The browser's own tooltip stays on the screen, and Panel's would double what the widget costs the server.
        return super()._get_properties(doc) | {"html_attributes": {"title": self._explanation}}  # type: ignore[misc]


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
