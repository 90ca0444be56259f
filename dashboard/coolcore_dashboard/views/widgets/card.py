"""A live plot with its title, legend and CSV button."""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.events import Tap

import coolcore
from coolcore.base.tables import csv_text
from coolcore.plots.chart import Chart, Frame
from coolcore.plots.live import LivePlot
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.provenance import annotated_toml
from coolcore_dashboard.views.widgets.buttons import Download
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, caption, tag

_FILL = {"min-height": "0"}


class _Pane(pn.pane.Bokeh):
    priority = False  # or Panel would choose it for any Bokeh plot

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        # Panel's own would walk all the plot's models, to adapt scripts that these plots do not have.
        self._models[root.ref["id"]] = self.object, parent
        return self.object


class Card(pn.viewable.Viewer):
    def __init__(
        self, chart: Chart, on_tap: Callable[[float, float], object] | None = None, height: str = CARD_HEIGHT
    ) -> None:
        super().__init__()
        self.plot = LivePlot(chart)
        self._inputs: Inputs | None = None
        self._notes: tuple[str, ...] = ()
        if on_tap:
            self.plot.figure.on_event(Tap, lambda event: self._tapped(on_tap, event.x, event.y))
        self._csv = Download(
            "CSV",
            f"{chart.name}.csv",
            self.csv,
            "Download this plot's data and the setup.",
            look="small",
            disabled=True,
            align="start",
        )
        title = row(Markup(caption(chart)), self._csv, wrap=False)
        self._pane = _Pane(self.plot.figure, margin=0, sizing_mode="stretch_both", styles=_FILL)
        self._height, self._promise = height, Markup(visible=False, name=f"{chart.name} promise")
        self._view = stack(title, self._pane, self._promise, gap=0, name=f"{chart.name} card")
        self._arrange()

    def __panel__(self) -> Any:
        return self._view

    def wait_for(self, button: str) -> None:
        """While there is nothing to draw, say what this button will give, in place of an empty grid."""
        text = tag("b", f"Press “{button}” for this plot.") + tag("span", self.plot.chart.help, "soft")
        self._promise.html = tag("div", Raw(text), "promise")
        self._arrange()

    def _arrange(self) -> None:
        waiting = bool(self._promise.html) and not self.plot.frame.layers
        self._promise.visible, self._pane.visible, self._csv.visible = waiting, not waiting, not waiting
        self._view.styles = {**self._view.styles, "height": "auto" if waiting else self._height, "flex": "none"}

    def _tapped(self, on_tap: Callable[[float, float], object], x: float | None, y: float | None) -> None:
        figure = self.plot.figure
        spans = zip((x, y), (figure.x_range, figure.y_range), strict=True)
        # A click on an axis or the toolbar is reported too.
        if x is not None and y is not None and all(span.start <= value <= span.end for value, span in spans):
            on_tap(x, y)

    def show(self, frame: Frame | None, inputs: Inputs | None = None, notes: tuple[str, ...] = ()) -> None:
        """``inputs`` and ``notes`` are what made the frame, for its download. None clears the plot."""
        self.plot.show(frame or Frame())
        self._inputs, self._notes = inputs, notes
        self._csv.disabled = not self.plot.frame.table
        if self._promise.html:
            self._arrange()

    def dim(self, outdated: bool) -> None:
        self._pane.styles = {**_FILL, "opacity": "0.35" if outdated else "1"}

    def csv(self) -> str:
        comments = [f"coolcore {coolcore.__version__}: {self.plot.chart.title}", *self._notes]
        if inputs := self._inputs:
            comments += [
                f"n0 = {inputs.n0:g}",
                f"target = {inputs.target:g}",
                f"spectrum temperature_mk = {inputs.temperature_mk:g}",
            ]
            comments += ["Setup:", annotated_toml(inputs)]
        return csv_text(self.plot.frame.table, comments)
