"""The level diagram, as SVG that takes the page's text colour."""

import html
import math

import numpy as np

from coolcore.cooling.resonances import nearest_lambda
from coolcore.cooling.rest import at_rest
from coolcore.plots.style import BEAM, SEMICLASSICAL, number
from coolcore.setups.schema import Setup

_WIDTH, _TOP, _HALF = 270, 62, 16
_DASHES = ("", "6 3", "2 3", "8 3 2 3")


def _text(x: float, y: float, text: str, anchor: str = "middle", size: int = 10) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}">{html.escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, color: str, more: str = "") -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{color}" {more}/>'


def level_diagram(setup: Setup) -> str:
    """States at their Zeeman shifts, with populations as discs and beams as lines. The nearest Λ is drawn bold."""
    rest = at_rest(setup)
    model, states, populations = rest.ion, rest.ion.levels.states, rest.populations
    shifts = model.levels.energy_mhz
    upper = {state.level for state, excited in zip(states, model.levels.excited, strict=True) if excited}
    lower = [level for level in setup.atom.scheme.levels if level not in upper]
    slots = [index for level in lower for index, state in enumerate(states) if state.level == level]
    tops = np.flatnonzero(model.levels.excited)
    x, y = np.zeros(len(states)), np.zeros(len(states))
    x[slots] = (np.arange(len(slots)) + 0.5) * _WIDTH / len(slots)
    x[tops], y[tops] = _WIDTH / 2 + (np.arange(len(tops)) - (len(tops) - 1) / 2) * 70, _TOP
    y[slots] = [205 if states[index].level == lower[0] or not setup.field else 182 for index in slots]
    y -= 16 * np.tanh(shifts / 12)

    pair, parts = nearest_lambda(setup), []
    bold = set(zip(pair.tones, (pair.upper,) * 2, pair.lower, strict=True)) if pair else set()
    for index, e, g in np.argwhere(model.couplings).tolist():
        look = 'stroke-width="3"' if (index, e, g) in bold or not pair else 'stroke-width="1.3"'
        parts.append(
            _line(x[g], y[g], x[e], y[e], BEAM, f'{look} stroke-dasharray="{_DASHES[model.beam_of[index] % 4]}"')
        )
    for index, state in enumerate(states):
        radius = 13 * math.sqrt(populations[index])
        parts.append(_line(x[index] - _HALF, y[index], x[index] + _HALF, y[index], "currentColor", 'stroke-width="2"'))
        parts.append(f'<circle cx="{x[index]:.1f}" cy="{y[index]:.1f}" r="{radius:.1f}" fill="{SEMICLASSICAL}"/>')
        lines = [state.label, f"{100 * populations[index]:.1f} %"] + [f"{shifts[index]:+.1f}".replace("-", "−")] * bool(
            setup.field
        )
        first = _TOP - 14 - 12 * len(lines) + 4 if index in tops else 241
        parts += [_text(x[index], first + 12 * row, line) for row, line in enumerate(lines)]

    bottom = 284
    for index, beam in enumerate(setup.beams[:8]):
        parts.append(
            _line(2, bottom - 4, 26, bottom - 4, BEAM, f'stroke-width="2" stroke-dasharray="{_DASHES[index % 4]}"')
        )
        detail = f"Δ = {number(beam.detuning_mhz, 5)} MHz" if model.couplings[model.beam_of == index].any() else "off"
        parts.append(_text(32, bottom, f"{beam.name[:20]}: {detail}", "start", 11))
        bottom += 15
    note = "Populations, and Zeeman shifts in MHz" if setup.field else "Populations"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {bottom + 4}" role="img" aria-label="Level diagram" fill="currentColor" '
        f'style="width:100%;height:100%;max-width:420px">{"".join(parts)}{_text(2, bottom, note, "start")}</svg>'
    )
