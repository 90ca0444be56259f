"""Short names beside points, placed clear of each other, of the points and of a curve."""

from collections.abc import Iterable, Sequence

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.plots.axes import Range
from coolcore.plots.chart import Columns, xy

# Sizes are shares of a plot of about 450 by 260 pixels.
_LETTER, _LINE, _DOT = 0.0135, 0.048, np.array([0.007, 0.012])
_SIDES = np.array([(0, 1), (1, 0.6), (-1, 0.6), (1, 0), (-1, 0), (0, -1), (1, -0.6), (-1, -0.6), (0, 2.1), (1.6, 1)])


def point_labels(
    x: Floats,
    y: Floats,
    names: Sequence[str],
    order: Iterable[int],
    x_span: Range,
    y_span: Range,
    curve: Columns | None = None,
) -> Columns:
    """Label positions for the points in ``order``. A label that finds no room is left out.

    Each label is centred on its x, with its baseline at its y.
    """
    corner, size = np.array([x_span[0], y_span[0]]), np.array([np.ptp(x_span), np.ptp(y_span)])
    points = taken = (np.column_stack([x, y]) - corner) / size
    if curve:
        taken = np.vstack([points, (np.column_stack([curve["x"], curve["y"]]) - corner) / size])
    reaches, centres = np.tile(_DOT, (len(taken), 1)), {}
    for i in dict.fromkeys(order):
        half = np.array([_LETTER * len(names[i]), _LINE]) / 2
        for centre in points[i] + _SIDES * (half + 2 * _DOT):
            inside = (np.abs(centre - 0.5) < 0.5 - half).all()
            if inside and (np.abs(taken - centre) > reaches + half).any(axis=1).all():
                centres[i], taken, reaches = centre, np.vstack([taken, centre]), np.vstack([reaches, half])
                break
    places = corner + size * (np.reshape(list(centres.values()), (-1, 2)) - [0, _LINE / 2])
    return xy(places[:, 0], places[:, 1], text=[names[i] for i in centres])


def end_labels(x: float, y: Floats, names: Sequence[str], y_span: Range) -> Columns:
    """For lines that end at x. Each stands on its line, or as little above it as keeps them apart."""
    order, line = np.argsort(y), 1.1 * _LINE * np.ptp(y_span) * np.arange(len(y))
    return xy(np.full(len(y), x), np.maximum.accumulate(y[order] - line) + line, text=[f"{names[i]} " for i in order])
