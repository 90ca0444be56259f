"""What the widgets share: one script, their style sheets and one layout default."""

from collections.abc import Iterable
from importlib import resources
from typing import Any, ClassVar

import param
from panel.custom import JSComponent
from panel.viewable import Layoutable, Viewable

LOOK = resources.files(__package__).joinpath("look.css").read_text("utf-8")
SCRIPT = "".join(resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("scene.js", "widgets.js"))
_STOCK_LOOK = resources.files(__package__).joinpath("stock.css").read_text("utf-8")
_LAYOUT = [name for name in Layoutable.param if name not in ("name", "design")]


class Lean:
    """Goes before a class of Panel's, and spares the server what the page never uses of it."""

    param: Any
    _busy__ignore = ("value", "gesture")  # for Panel's busy spinner
    _preprocessing_hooks: ClassVar[list[Any]] = []  # they search the whole page for links between its parts
    _synced: ClassVar[dict[type, list[str]]] = {}

    @property
    def _synced_params(self) -> list[str]:
        # Panel would work the list out again for each of its entries.
        if type(self) not in self._synced:
            self._synced[type(self)] = super()._synced_params  # type: ignore[misc]
        return self._synced[type(self)]

    def _init_params(self) -> dict[str, Any]:
        return {name: value for name in self._synced_params if (value := getattr(self, name)) is not None}

    def _changed_params(self, names: Iterable[str]) -> dict[str, Any]:
        """Those that differ from Panel's defaults, which are Bokeh's too, but for the margin."""
        declared = self.param.objects(instance=False)
        return {name: value for name in names if (value := getattr(self, name)) != declared[name].default} | {
            "margin": self.margin  # type: ignore[attr-defined]
        }

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        # Panel would add the style sheets of its loading spinner, for the browser to parse once in each widget.
        others = {name: value for name, value in params.items() if name != "stylesheets"}
        sheets = {"stylesheets": params["stylesheets"]} if params.get("stylesheets") else {}
        return super()._process_param_change(others) | sheets  # type: ignore[misc]


class Stock(Lean):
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


class Widget(Lean, JSComponent):
    """Subclasses must be imported with the page, not with a tab: an open page cannot learn of a new one."""

    kind = param.String(doc="The function of widgets.js that draws it.")
    margin = param.Parameter(default=0)

    _esm = "export const render = (context) => globalThis.coolcoreWidget(context)"
    # Panel would sit on each change for 50 ms. The script paces a drag already.
    _debounce = 0

    def __init__(self, **params: Any) -> None:
        fixed = "width" in params or "sizing_mode" in params
        super().__init__(**params if fixed else {"sizing_mode": "stretch_width", **params})

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        # Panel's own would search the disk for a bundled script, and copy every parameter to look for child widgets.
        linked = self._linked_properties
        data = self._data_model(**{name: getattr(self, name) for name in linked})
        layout = self._process_param_change(self._changed_params(_LAYOUT))
        model = self._bokeh_model(data=data, esm=self._esm, class_name=type(self).__name__, **layout)
        root = root or model
        self._models[root.ref["id"]] = model, parent
        self._link_props(data, linked, doc, root, comm)
        self._register_events("data_event", model=model, doc=doc, comm=comm)
        return model

    def select(self, selector: Any = None) -> list[Any]:
        return Viewable.select(self, selector)  # it has no child widgets


class Labelled(Widget):
    label = param.String()
    description = param.String(doc="One line that explains it.")
