"""The table of a crystal's modes, and the drawing of the crystal."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from html import escape

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.crystal.modes import Modes
from coolcore.plots.ions import crystal_drawing
from coolcore.plots.style import BEAM, NEUTRAL, duration, number
from coolcore.setups.schema import Setup
from coolcore.setups.species import ion_mass_u
from coolcore_dashboard.views.widgets.markup import Raw, heading, pick_button, table, tag

SORT = "sort:"
"""A click on a column's title is picked as this, followed by the title."""
_COLUMNS = {
    "Mode": "Named by the axes that it spans, in rising frequency. Click one to select it everywhere.",
    "Pattern": "In a chain, each ion's mass-weighted amplitude, with coolants in blue. Otherwise each axis's share.",
    "MHz": "The mode's frequency.",
    "η": "Two-photon, and in quadrature over the coolant ions.",
    "1/W": "The cooling time at low energy.",
    "Steady n": "In the Lamb-Dicke model.",
}
_MOST_BARS = 40


@dataclass(frozen=True)
class Order:
    """By default the worst mode comes first: one that heats, then one that is not cooled, then the slowest."""

    column: str = "1/W"
    falling: bool = True

    def clicked(self, column: str) -> "Order":
        if column == self.column:
            return Order(column, not self.falling)
        return Order(column, column in ("1/W", "Steady n")) if column in _COLUMNS else self


def _bars(amplitudes: Floats, coolant: np.ndarray) -> Raw:
    pitch, heights = 96 / len(amplitudes), 8 * amplitudes / np.abs(amplitudes).max()
    paths = "".join(
        f'<path stroke="{color}" stroke-width="{min(0.7 * pitch, 9):.1f}" d="'
        + "".join(f"M{(i + 0.5) * pitch:.1f} 9v{-heights[i]:.1f}" for i in np.flatnonzero(chosen))
        + '"/>'
        for color, chosen in ((BEAM, coolant), (NEUTRAL, ~coolant))
    )
    return Raw(f'<svg width="96" height="18"><path d="M0 9H96" stroke="{NEUTRAL}" stroke-width="0.6"/>{paths}</svg>')


def _pattern(setup: Setup, found: Modes, index: int) -> str:
    ions = setup.crystal.ions if setup.crystal else (setup.atom.species,)
    if found.vectors is None or (found.shape == "chain" and len(ions) <= _MOST_BARS):
        return _bars(found.pattern[index], np.array(ions) == setup.atom.species)
    shares = zip("xyz", 100 * (found.vectors[index] ** 2).sum(axis=0), strict=True)
    return tag("span", ", ".join(f"{axis} {share:.0f} %" for axis, share in shares if share >= 0.5), "soft")


def _time(rate_per_ms: float) -> str:
    if not rate_per_ms:
        return "not cooled"
    return duration(1 / rate_per_ms) if rate_per_ms > 0 else f"heats, in {duration(-1 / rate_per_ms)}"


def _title(column: str, order: Order) -> Raw:
    text = escape(_COLUMNS[column])
    if column == "Pattern":
        return Raw(f'<span title="{text}">{column}</span>')
    arrow = ("▼" if order.falling else "▲") * (column == order.column)
    return Raw(
        f'<button class="sort" data-pick="{SORT}{column}" aria-label="Sort by {column}" title="{text}">'
        f"{column} <small>{arrow}</small></button>"
    )


def mode_table(setup: Setup, found: Modes, group: Collection[str], order: Order) -> str:
    rates, eta, steady = found.lamb_dicke_rate_per_ms, found.effective_eta, found.steady_state_n
    assert rates is not None and eta is not None and steady is not None
    keys = {
        "MHz": found.frequency_mhz,
        "η": eta,
        "1/W": -rates,
        "Steady n": np.array([math.inf if n is None else n for n in steady]),
    }.get(order.column, np.arange(len(rates)))
    shown = sorted((i for i, name in enumerate(found.mode) if name in group), key=keys.item, reverse=order.falling)
    rows = [
        (
            pick_button(found.mode[i], found.mode[i], found.mode[i] == setup.mode.name, "small"),
            _pattern(setup, found, i),
            number(found.frequency_mhz[i], 4),
            number(eta[i]),
            _time(rates[i]),
            number(steady[i]),
        )
        for i in shown
    ]
    body = table([_title(column, order) for column in _COLUMNS], rows, [found.mode[i] for i in shown])
    return f'<div class="modes">{body}</div>'


def tally(found: Modes, group: Collection[str]) -> str:
    """How many of these modes are cooled, and which of those is the slowest."""
    assert found.lamb_dicke_rate_per_ms is not None
    rates = {name: rate for name, rate in zip(found.mode, found.lamb_dicke_rate_per_ms, strict=True) if name in group}
    cooled, heated = {name: rate for name, rate in rates.items() if rate > 0}, sum(rate < 0 for rate in rates.values())
    text = f"Cooled: {len(cooled)} of {len(rates)}." + f" Heated: {heated}." * bool(heated)
    if len(cooled) > 1:
        slowest = min(cooled, key=cooled.__getitem__)
        text += f" The slowest to cool is {slowest}, in {duration(1 / cooled[slowest])}."
    return text


def drawing(setup: Setup, found: Modes) -> str:
    """The crystal with its selected mode, under a title. It is empty where there is no crystal."""
    if not setup.crystal or found.positions_um is None or found.vectors is None:
        return ""
    ions, name = setup.crystal.ions, setup.mode.name
    masses = np.array([[ion_mass_u(ion)] for ion in ions])
    moves = found.vectors[found.mode.index(name)] / np.sqrt(masses) if name else 0 * found.positions_um
    shape = f"{(found.shape or '').capitalize()}{' crystal' * (found.shape not in ('chain', 'zigzag'))} of {len(ions)}"
    title = ("One ion" if len(ions) == 1 else f"{shape} ions") + f", in mode {name}" * bool(name)
    explanation = (
        "Positions are to scale, from two sides. The motion is exaggerated and slowed: a stroke is an ion's amplitude, "
        "and + and − are motion towards and away from you."
    )
    note = ""
    if found.micromotion_nm is not None and found.micromotion_nm.any():
        note = f"micromotion up to {number(np.linalg.norm(found.micromotion_nm, axis=1).max())} nm"
    picture = crystal_drawing(found.positions_um, moves, ions, setup.atom.species)
    return f'<div class="caption">{heading(title, explanation)}{tag("span", note, "key")}</div>{picture}'
