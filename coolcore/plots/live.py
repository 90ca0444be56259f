"""A chart rendered once, into which frames are then pushed.

Rendering with HoloViews takes a few hundred milliseconds. So each chart is rendered once in the life
of the process, each user gets a copy of the Bokeh models, and an update only replaces their data.
"""

import dataclasses
import functools
from collections import defaultdict
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.model import Model
from bokeh.models import ColorBar, FixedTicker, Plot

from coolcore.plots.axes import Range, log_range
from coolcore.plots.chart import Chart, Columns, Frame, Layer, plain_label
from coolcore.plots.style import NEUTRAL


@functools.cache
def _rendered(chart: Chart) -> Any:
    sample = {
        layer.name: {name: ["", ""] if name == "text" else np.array([1.0, 2.0]) for name in layer.columns}
        for layer in chart.layers
    }
    overlay = chart.element(Frame(sample, (1, 2), (1, 2)))
    overlay.opts(backend="bokeh", title="", show_legend=False, frame_width=None, frame_height=None, responsive=True)
    figure = hv.render(overlay, backend="bokeh")
    for layer, renderer in zip(chart.layers, figure.renderers, strict=True):
        renderer.update(
            name=f"{chart.name}.{layer.name}", selection_glyph=None, nonselection_glyph=None, muted_glyph=None
        )
        renderer.data_source.data = _source_data(layer, None)
        del renderer.view  # it filters nothing, and the browser makes such a one by itself
    figure.center = [model for model in figure.center if type(model).__name__ != "Legend"]
    figure.update(name=chart.name, title=None, min_border_left=58, min_border_top=6)
    figure.update(border_fill_color=None, outline_line_color=NEUTRAL, outline_line_alpha=0.4)
    # With no fill at all, Bokeh starts no new path for the outline, and strokes the last painting's ticks with it.
    figure.update(background_fill_color=NEUTRAL, background_fill_alpha=0.001)
    return figure


def _must_be_sent(default: Any) -> bool:
    """The browser makes a default model by itself, unless that has been edited, as the toolbar has."""
    return bool(default._property_values) if isinstance(default, Model) else not isinstance(default, list | dict)


def _copy(value: Any, copies: dict[int, Any]) -> Any:
    """The values are valid already, and Bokeh's constructors would take ten times as long to check them again."""
    if isinstance(value, Model):
        if id(value) not in copies:
            kind: Any = Plot if isinstance(value, Plot) else type(value)
            copy = copies[id(value)] = kind.__new__(kind)
            vars(copy).update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
            vars(copy).update(_callbacks={}, _event_callbacks=defaultdict(list), _initialized=True)
            vars(copy).update(_document=None, _temp_document=None)
            defaults = {name: each for name, each in value._unstable_default_values.items() if _must_be_sent(each)}
            for name, item in (defaults | value._property_values).items():
                descriptor = kind.lookup(name)
                descriptor._set_value(copy, descriptor.property.wrap(_copy(item, copies)))
        return copies[id(value)]
    if isinstance(value, dict):
        return {key: _copy(item, copies) for key, item in value.items()}
    if isinstance(value, list):
        return [_copy(item, copies) for item in value]
    if isinstance(getattr(value, "transform", None), Model):
        return dataclasses.replace(value, transform=_copy(value.transform, copies))
    return value


def _source_data(layer: Layer, columns: Columns | None) -> Columns:
    data: Columns = {name: columns[name] if columns else [] for name in layer.columns}
    if layer.kind == "band":
        return {"x": np.append(data["x"], data["x"][::-1]), "y": np.append(data["y"], data["y2"][::-1])}
    return data | {"color": data["value"]} if layer.kind == "cells" else data


def _same(old: Columns | None, new: Columns | None) -> bool:
    if old is new or old is None or new is None:
        return old is new
    return all(np.array_equal(old[name], values, equal_nan=name != "text") for name, values in new.items())


class LivePlot:
    """``figure`` is a Bokeh plot. Its renderers are named ``chart.layer``."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.frame = chart, Frame()
        self.figure = _copy(_rendered(chart), {})
        self._ranges: dict[str, Range] = {}
        self.show(self.frame)

    def show(self, frame: Frame) -> None:
        """Send only what has changed. An empty frame clears the plot."""
        figure, old, self.frame = self.figure, self.frame, frame
        for layer, renderer in zip(self.chart.layers, figure.renderers, strict=True):
            columns = frame.layers.get(layer.name)
            if not _same(old.layers.get(layer.name), columns):
                renderer.data_source.data = _source_data(layer, columns)
                if layer.kind == "cells" and columns:
                    self._set_colors(columns["value"], frame.palette)
        for bar in figure.right:
            bar.visible = bool(frame.layers)
        # A range is set only when the data call for a new one, so that a zoom survives a drag.
        for name, span in (("x_range", frame.x_range), ("y_range", frame.y_range)):
            if span and span != self._ranges.get(name):
                self._ranges[name] = span
                getattr(figure, name).update(start=span[0], end=span[1], reset_start=span[0], reset_end=span[1])
        x_axis, y_axis = figure.below[0], figure.left[0]
        if frame.y_ticks and frame.y_ticks != old.y_ticks:
            if not isinstance(y_axis.ticker, FixedTicker):
                y_axis.ticker = next(grid for grid in figure.center if grid.dimension == 1).ticker = FixedTicker()
            y_axis.ticker.ticks, y_axis.major_label_overrides = list(frame.y_ticks), frame.y_ticks
        for axis, label in ((x_axis, frame.x_label), (y_axis, frame.y_label)):
            axis.major_label_text_alpha = float(bool(frame.layers))  # an empty plot has no scale
            if label:
                axis.axis_label = plain_label(label)

    def _set_colors(self, values: Any, palette: list[str]) -> None:
        positive = values[values > 0]
        low, high = np.quantile(positive, [0, 0.95]) if positive.size else log_range([])
        self.figure.select_one(ColorBar).color_mapper.update(low=low, high=max(high, 2.5 * low), palette=palette)
