"""A Chart declares a plot once. A Frame is the data that fills it at one moment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import (
    ColorBar,
    CustomJSHover,
    CustomJSTicker,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    LogAxis,
    LogTicker,
    Text,
)
from bokeh.palettes import Viridis256
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats
from coolcore.plots.axes import Range
from coolcore.plots.style import NEUTRAL, SEMICLASSICAL

Columns = dict[str, Any]
LayerKind = Literal["line", "points", "labels", "band", "boxes", "cells"]
_TOOLS = ["pan", "box_zoom", "wheel_zoom", "reset", "save"]
_BOX = ("left", "bottom", "right", "top")
_COLUMNS: dict[LayerKind, tuple[str, ...]] = {
    "line": ("x", "y"),
    "points": ("x", "y"),
    "labels": ("x", "y", "text"),
    "band": ("x", "y", "y2"),
    "boxes": _BOX,
    "cells": (*_BOX, "value"),
}
_NUMBER = """
const [digits, power] = value.toExponential(figures - 1).split("e").map(Number)
const raised = [...String(power)].map((letter) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(letter)]).join("")
const tenfold = (digits === 1 ? "" : digits + "×") + "10" + raised
const text = power >= least && power < 5 ? String(Number(value.toPrecision(figures))) : tenfold
return Number.isFinite(value) ? text.replace("-", "−") : "none"
"""
"""``style.number`` in the browser, where Bokeh's own formats give 2.000e-5."""
_TICK = """
const largest = Math.max(...ticks.map(Math.abs))
const value = !log && Math.abs(tick) < 1e-12 * largest ? 0 : tick
const figures = 10, least = log ? -3 : largest < 1e-3 ? 0 : -6
"""
_LOG_TICKS = """
const low = Math.min(cb_data.start, cb_data.end), high = Math.max(cb_data.start, cb_data.end)
const decades = Math.log10(high / low), ticks = []
if (!(decades > 0 && decades < 700)) return ticks
if (decades < 0.8) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 2))
  const step = unit * ((high - low) / unit > 12 ? 5 : (high - low) / unit > 6 ? 2 : 1)
  for (let k = 0; k < 8; k++) ticks.push((Math.ceil(low / step) + k) * step)
} else {
  const every = Math.ceil(decades / 8.5), digits = decades > 2.6 ? [1] : decades > 1.5 ? [1, 3] : [1, 2, 5]
  for (let power = every * Math.floor(Math.log10(low) / every); power <= Math.log10(high) + 1e-9; power += every)
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)))
}
return ticks.filter((tick) => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9))
"""
"""Over two decades or fewer, Bokeh's own are evenly spaced in value, and pile up at the top."""


def _tick_formatter(log: bool) -> CustomJSTickFormatter:
    return CustomJSTickFormatter(args={"log": log}, code=_TICK + _NUMBER)


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    log: bool = False

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True)
class Layer:
    name: str
    kind: LayerKind = "line"
    color: str = SEMICLASSICAL
    label: str = ""
    """Its entry in the legend; empty for none."""
    dash: str = "solid"
    size: float = 2.2
    alpha: float = 1.0
    hover: Literal["vline", "mouse"] | None = None
    extra: tuple[str, ...] = ()
    """More columns for the hover: ``value`` is shown in place of y, and ``text`` above it."""
    style: tuple[tuple[str, Any], ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return _COLUMNS[self.kind] + self.extra


@dataclass(frozen=True)
class Frame:
    layers: dict[str, Columns] = field(default_factory=dict)
    x_range: Range | None = None
    y_range: Range | None = None
    table: Mapping[str, Any] = field(default_factory=dict)
    """The data for a download, under names that carry their units."""
    y_ticks: dict[float, str] | None = None
    x_label: str | None = None
    y_label: str | None = None
    low_is_good: bool = False
    """For cells: the bright end of the colours is the good one."""

    @property
    def palette(self) -> list[str]:
        return list(Viridis256[:: -1 if self.low_is_good else 1])


def xy(x: ArrayLike, y: ArrayLike, **more: Any) -> Columns:
    """None becomes a gap."""
    x, y = np.broadcast_arrays(np.array(x, float, ndmin=1), np.array(y, float, ndmin=1))
    return {"x": x.copy(), "y": np.where(np.isfinite(y), y, np.nan), **more}


def gapped(pieces: Iterable[ArrayLike]) -> Floats:
    """Many lines as one, with a gap after each."""
    return np.concatenate([[], *(np.append(piece, np.nan) for piece in pieces)])


def uprights(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Columns:
    """Vertical lines: guides and error bars."""
    x, low, high = np.broadcast_arrays(np.array(x, float, ndmin=1), low, high)
    gap = np.full(len(x), np.nan)
    return xy(np.column_stack([x, x, gap]).ravel(), np.column_stack([low, high, gap]).ravel())


def plain_label(text: str) -> str:
    """Bokeh would typeset a label that starts as TeX does, and a beam's name may."""
    return f"\u200b{text}" if text.startswith(("$", "\\")) else text


def _tidy(plot: Any, _: Any) -> None:
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL draws thin lines badly, and crawls without a graphics card
    figure.toolbar.update(logo=None, autohide=True)
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", axis_label_standoff=3)
        axis.update(axis_line_color=None, major_tick_line_color=NEUTRAL, minor_tick_line_color=None, major_tick_in=0)
        axis.update(major_tick_out=3, major_label_standoff=3)
        axis.formatter = _tick_formatter(log=isinstance(axis, LogAxis))
        if isinstance(axis.ticker, LogTicker):
            axis.ticker = CustomJSTicker(major_code=_LOG_TICKS)
    for grid in figure.grid:
        grid.update(grid_line_color=NEUTRAL, grid_line_alpha=0.16)
    for text in figure.select(Text):
        text.update(x_offset=-2 if text.angle else 0)
    for bar in figure.select(ColorBar):
        bar.update(width=12, title=None, background_fill_color=None, formatter=_tick_formatter(log=True))
        bar.ticker = FixedTicker(ticks=[step * 10.0**power for power in range(-9, 10) for step in (1, 2, 5)])
        bar.color_mapper.nan_color = f"{NEUTRAL}44"
    for hover in figure.select(HoverTool):
        hover.visible = False


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    help: str
    x: Axis
    y: Axis
    layers: tuple[Layer, ...]

    def _hover(self, layer: Layer) -> HoverTool:
        value = "value" if "value" in layer.extra else "y"
        tips = [
            (self.x.label, f"@x{{6}} {self.x.unit}"),
            (layer.label or self.y.label, f"@{value}{{4}} {self.y.unit}"),
        ]
        if "text" in layer.extra:
            tips = [("", "@text"), *(tips if layer.kind in ("line", "points") else ())]
        number = CustomJSHover(code=f"const figures = Number(format), least = -4{_NUMBER}")
        formatters = {"@x": number, f"@{value}": number}
        return HoverTool(tooltips=tips, formatters=formatters, mode=layer.hover, line_policy="nearest")

    def _element(self, layer: Layer, frame: Frame) -> Any:
        columns = frame.layers[layer.name]
        colored = {"color": layer.color, "alpha": layer.alpha}
        kinds: dict[LayerKind, tuple[Any, dict[str, Any]]] = {
            "line": (hv.Curve, {**colored, "line_dash": layer.dash, "line_width": layer.size}),
            "points": (hv.Points, {**colored, "size": layer.size}),
            "labels": (hv.Labels, {"text_color": layer.color, "text_font_size": "11px"}),
            "band": (hv.Area, {**colored, "line_alpha": 0}),
            "boxes": (hv.Rectangles, {**colored, "line_alpha": 0}),
            "cells": (
                hv.Rectangles,
                {"color": "value", "cmap": frame.palette, "line_width": 0, "colorbar": True, "logz": True},
            ),
        }
        kind, options = kinds[layer.kind]
        keys = {"line": 1, "band": 1, "points": 2, "labels": 2}.get(layer.kind, 4)
        names = list(layer.columns)
        element = kind({name: columns[name] for name in names}, names[:keys], names[keys:], label=layer.label)
        tools = [self._hover(layer)] if layer.hover else []
        options |= {"show_legend": bool(layer.label), "tools": tools, "default_tools": _TOOLS, **dict(layer.style)}
        return element.opts(backend="bokeh", **options)

    def element(self, frame: Frame) -> Any:
        """The frame as a HoloViews overlay, in the order of the layers. Empty layers are left out."""
        filled = [layer for layer in self.layers if len(frame.layers.get(layer.name, {}).get(layer.columns[0], ()))]
        limits = {name: span for name, span in (("xlim", frame.x_range), ("ylim", frame.y_range)) if span}
        return hv.Overlay([self._element(layer, frame) for layer in filled]).opts(
            backend="bokeh",
            title=self.title,
            xlabel=plain_label(frame.x_label or str(self.x)),
            ylabel=plain_label(frame.y_label or str(self.y)),
            logx=self.x.log,
            logy=self.y.log,
            yticks=list(frame.y_ticks.items()) if frame.y_ticks else None,
            show_grid=True,
            frame_width=480,
            frame_height=300,
            legend_position="right",
            shared_axes=False,
            default_tools=_TOOLS,
            active_tools=["pan"],
            hooks=[_tidy],
            **limits,
        )
