"""Vertical guide lines, whose labels stand in a strip above the data where no curve can cross them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from coolcore.base.arrays import Floats
from coolcore.plots.chart import Columns, Frame, Layer, gapped, xy

# As shares of a small plot, 330 by 190 pixels, so that the labels fit every larger one.
_LETTER, _ROW, _LEADER = 5.4 / 330, 12 / 190, 7 / 190
_FEW, _MOST_LINES = 4, 12


@dataclass(frozen=True)
class Guide:
    layer: str
    """The name of the line's layer. The label goes into the layer of that name with ``_label`` added."""
    x: float
    text: str
    """One or two rows."""

    @property
    def width(self) -> float:
        return _LETTER * (max(map(len, self.text.split("\n"))) + 1.5)


def label_layer(name: str, color: str) -> Layer:
    style = (("text_baseline", "bottom"), ("text_font_size", "10px"))
    return Layer(f"{name}_label", "labels", color, style=style)


def _spread(wanted: Floats, widths: Floats) -> Floats:
    """The centres, from 0 to 1, nearest to those wanted at which labels of these widths do not overlap."""
    packed = np.cumsum(widths) - widths / 2
    return packed + np.clip(isotonic_regression(wanted - packed).x, 0, max(1 - widths.sum(), 0))


def _centres(wanted: dict[Guide, float]) -> dict[Guide, float]:
    """The centre of each label that fits, from left to right. Among many, a label must stay near its own line."""
    placed: dict[Guide, float] = {}
    for guide in wanted:
        trial = sorted([*placed, guide], key=wanted.__getitem__)
        places, widths = np.array([(wanted[each], each.width) for each in trial]).T
        if widths.sum() <= 1:
            centres = _spread(places, widths)
            if len(wanted) <= _FEW or (np.abs(centres - places) <= 0.6 * widths).all():
                placed = dict(zip(trial, centres.tolist(), strict=True))
    return placed


def _below(columns: Columns, top: float) -> Columns:
    if "y2" in columns:
        return columns | {name: np.minimum(columns[name], top) for name in ("y", "y2")}
    return columns | {"y": np.where(columns["y"] > top, np.nan, columns["y"])} if "y" in columns else columns


def with_guides(frame: Frame, guides: Sequence[Guide], *, log_x: bool = False) -> Frame:
    """The frame, which must have both ranges and a linear y, with room for the labels added on top.

    Where not all labels fit, the first guides keep theirs. Among more than a dozen, only those keep their lines.
    """
    assert frame.x_range and frame.y_range
    (left, right), (bottom, top) = frame.x_range, frame.y_range
    forward, back = (np.log, np.exp) if log_x else (np.asarray, np.asarray)
    start, length = forward(left), forward(right) - forward(left)
    # The strip stays while a guide is out of view, so that the curves hold still.
    strip = _LEADER + _ROW * max((guide.text.count("\n") + 1.1 for guide in guides), default=1.1)
    height = (top - bottom) / (1 - strip)
    seen = [guide for guide in guides if left <= guide.x <= right]
    centres = _centres({guide: float((forward(guide.x) - start) / length) for guide in seen})
    places = {guide: float(back(start + length * centre)) for guide, centre in centres.items()}
    foot, named = top + _LEADER * height, list(places)
    seen = seen if len(seen) <= _MOST_LINES else named

    layers = {name: _below(columns, top) for name, columns in frame.layers.items()}
    for name in dict.fromkeys(guide.layer for guide in seen):
        own, labelled = ([guide for guide in among if guide.layer == name] for among in (seen, named))
        x = gapped([guide.x, guide.x, places.get(guide, np.nan)] for guide in own)
        layers[name] = xy(x, gapped([bottom, top, foot] for _ in own))
        if labelled:
            layers[f"{name}_label"] = xy(
                [places[each] for each in labelled], foot, text=[each.text for each in labelled]
            )
    return replace(frame, layers=layers, y_range=(bottom, bottom + height))
