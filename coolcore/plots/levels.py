"""The level diagram, as SVG: state by state for a small scheme, and a row for each F for a large one."""

import itertools
import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.resonances import Lambda
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.ion.scheme import cooling_scheme
from coolcore.model.light import DrivenIon
from coolcore.plots import svg
from coolcore.plots.style import SEMICLASSICAL, beam_color, number
from coolcore.setups.atom import fraction_text
from coolcore.setups.schema import Setup

EXPLANATION = (
    "Discs show the populations at rest. Each beam has a colour, and its sidebands are dashed. Bold lines or rings "
    "mark the nearest dark resonance. Hover for details."
)
_WIDTH = 270
_MOST_ABREAST = 8
_MOST_IN_KEY = 8
_FAINT = 0.03
"""A tone's lines are drawn down to this share of its strongest."""


def _signed(value: float, pattern: str = "+.1f") -> str:
    return format(value, pattern).replace("-", "−")


def _m_text(m: float) -> str:
    return ("−" if m < 0 else "+" if m else "") + fraction_text(abs(m))


def _percent(population: float) -> str:
    return f"{100 * population:.{0 if population > 0.0995 else 1}f} %"


def _dashes(ion: DrivenIon, tone: int) -> str:
    """A beam's carrier is its first tone."""
    return 'stroke-dasharray="4 2.5"' if tone and ion.beam_of[tone] == ion.beam_of[tone - 1] else ""


def _state(ion: DrivenIon, populations: Floats, index: int, x: float, y: float, half: float, most: float) -> str:
    disc = f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{most * math.sqrt(populations[index]):.1f}" fill="{SEMICLASSICAL}"/>'
    shift = _signed(ion.levels.energy_mhz[index])
    words = f"{ion.levels.states[index].label}: {_percent(populations[index])}, {shift} MHz from its level's centre"
    return svg.explained(svg.line(x - half, y, x + half, y, "currentColor", 2) + disc, words)


def _by_state(ion: DrivenIon, populations: Floats, pair: Lambda | None) -> tuple[list[str], float]:
    """Upper states in one tier and lower ones in another, with a line for each coupling."""
    levels, parts, marks = ion.levels, [], []
    x, y = np.zeros((2, len(levels.states)))
    zeeman = levels.states[0].m is not None
    for upper in (True, False):
        tier = np.flatnonzero(levels.excited == upper)
        step = min(_WIDTH / len(tier), 90 if upper else 135)
        x[tier] = _WIDTH / 2 + step * (np.arange(len(tier)) - (len(tier) - 1) / 2)
        y[tier] = 76 if upper else np.where(levels.ground[tier] | (not zeeman), 205, 182)
        y[tier] -= 16 * np.tanh(levels.energy_mhz[tier] / max(12, np.abs(levels.energy_mhz).max()))
        first = (26 if zeeman else 50) if upper else 241
        for name, members in itertools.groupby(tier.tolist(), lambda index: levels.states[index].level):
            indices = list(members)
            named_at = 11 + first - 26 if upper else first + 12 * (3 if zeeman else 1) + 3 * zeeman
            marks.append(svg.text(x[indices].mean(), named_at + 3 * (not zeeman), name[:16], size=11))
            if zeeman:
                rule_at, ends = named_at + (3.5 if upper else -11), (x[indices[0]] - 15, x[indices[-1]] + 15)
                marks.append(svg.line(ends[0], rule_at, ends[1], rule_at, "currentColor", 0.6, 'opacity="0.5"'))
            for index in indices:
                m, rows = levels.states[index].m, [_percent(populations[index])]
                rows = rows if m is None else [_m_text(m), *rows, _signed(levels.energy_mhz[index])]
                marks += [svg.text(x[index], first + 12 * row, words) for row, words in enumerate(rows)]
                marks.append(_state(ion, populations, index, x[index], y[index], min(16, 0.4 * step), 13))
    bold = set(zip(pair.tones, (pair.upper,) * 2, pair.lower, strict=True)) if pair else set()
    rabi = np.abs(ion.couplings)
    shares = rabi / np.maximum(rabi.max(axis=(1, 2), keepdims=True), 1e-300)
    for tone, e, g in np.argwhere(shares > _FAINT / 10).tolist():
        aside = 3.5 * (np.count_nonzero(shares[:tone, e, g]) - (np.count_nonzero(shares[:, e, g]) - 1) / 2)
        look = f'{_dashes(ion, tone)} opacity="{0.3 + 0.7 * shares[tone, e, g]:.2f}"'
        width = 3.2 if (tone, e, g) in bold else 1.4
        drawn = svg.line(x[g] + aside, y[g], x[e] + aside, y[e], beam_color(ion.beam_of[tone]), width, look)
        parts.append(svg.explained(drawn, _line_text(ion, tone, e, g)))
    return parts + marks, 300 if zeeman else 282


def _line_text(ion: DrivenIon, tone: int, e: int, g: int) -> str:
    rabi, detuning = abs(ion.couplings[tone, e, g]) / math.tau, ion.line_detunings[tone, e, g] / math.tau
    states = ion.levels.states
    return f"{states[g].label} → {states[e].label}: Ω = {number(rabi)} MHz, Δ = {number(detuning, 4)} MHz"


def _rows(ion: DrivenIon) -> list[list[int]]:
    """The states of each F from the top down: upper levels before lower ones, and by falling energy within a level."""
    states, levels = ion.levels.states, ion.levels
    order = list(dict.fromkeys(state.level for state in states))
    groups = itertools.groupby(range(len(states)), lambda index: (states[index].level, states[index].f))
    return sorted(
        (list(members) for _, members in groups),
        key=lambda row: (levels.excited[row[0]], order.index(states[row[0]].level), levels.energy_mhz[row].mean()),
        reverse=True,
    )


def _arrows(ion: DrivenIon, rows: list[list[int]], heights: list[float], left: float, right: float) -> list[str]:
    """Each tone from F to F′, in a lane of its own, for the pairs that it drives most."""
    found = []
    for tone, rates in enumerate(ion.pumping_rates):
        by_f = np.array([[rates[np.ix_(upper, lower)].max() for lower in rows] for upper in rows])
        strongest = np.argsort(-by_f, axis=None, kind="stable")[:4]
        pairs = [divmod(int(flat), len(rows)) for flat in strongest if by_f.flat[flat] > 3 * _FAINT * by_f.max()]
        found += [(tone, upper, lower, by_f[upper, lower] / by_f.max()) for upper, lower in pairs]
    parts = []
    for lane, (tone, upper, lower, share) in enumerate(found):
        x, color = left + (lane + 0.5) * min((right - left) / len(found), 16), beam_color(ion.beam_of[tone])
        block = ion.pumping_rates[tone][np.ix_(rows[upper], rows[lower])]
        e, g = divmod(int(block.argmax()), block.shape[1])
        drawn = svg.line(x, heights[lower], x, heights[upper] + 5, color, 1 + 1.2 * share, _dashes(ion, tone))
        drawn += svg.arrowhead(x, heights[upper], -90, color)
        drawn += f'<circle cx="{x:.1f}" cy="{heights[lower]:.1f}" r="2.2" fill="{color}"/>'
        parts.append(svg.explained(drawn, _line_text(ion, tone, rows[upper][e], rows[lower][g])))
    return parts


def _by_f(ion: DrivenIon, populations: Floats, pair: Lambda | None) -> tuple[list[str], float]:
    """A row for each F, with its states at their m, its population, and the tones as arrows to the right."""
    states, rows = ion.levels.states, _rows(ion)
    top_m = max(state.m or 0.0 for state in states)
    step = min(118 / (2 * top_m + 1), 22)
    centre = 34 + step * (top_m + 0.5)
    lanes = centre + step * (top_m + 0.5) + 4
    parts, heights, y, level = [], [], -6.0, None
    for row in rows:
        first = states[row[0]]
        if first.level != level:
            y, level = y + 19, first.level
            parts.append(f'<g font-weight="bold">{svg.text(1, y + 3, level[:24], "start", 11)}</g>')
            y -= 3
        y += 21
        heights.append(y)
        parts.append(svg.line(lanes - 2, y, _WIDTH - 34, y, "currentColor", 0.6, 'opacity="0.3"'))
        parts.append(svg.text(1, y + 3.5, "" if first.f is None else f"F={fraction_text(first.f)}", "start"))
        parts.append(svg.text(_WIDTH - 1, y + 3.5, _percent(populations[row].sum()), "end"))
        for index in row:
            x = centre + step * (states[index].m or 0.0)
            parts.append(_state(ion, populations, index, x, y, 0.38 * step, 10))
            if pair and index in (*pair.lower, pair.upper):
                parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="8.5" fill="none" stroke="currentColor"/>')
    ends = {-top_m, top_m} | ({0.0} if top_m % 1 == 0 else set())
    parts += [
        svg.text(1, y + 22, "m", "start"),
        *(svg.text(centre + step * m, y + 22, _m_text(m)) for m in sorted(ends)),
    ]
    return parts + _arrows(ion, rows, heights, lanes, _WIDTH - 36), y + 42


def _key(setup: Setup, ion: DrivenIon, y: float) -> tuple[list[str], float]:
    parts = []
    for index, beam in enumerate(setup.beams[:_MOST_IN_KEY]):
        lit, color = ion.couplings[ion.beam_of == index].any(), beam_color(index)
        entries = [("", f"{beam.name[:20]}: " + (f"Δ = {number(beam.detuning_mhz, 5)} MHz" if lit else "off"))]
        if offsets := [_signed(tone.offset_mhz, "+.5g") for tone in beam.sidebands or ()] * bool(lit):
            listed = ", ".join(offsets[:3]) + ", …" * (len(offsets) > 3)
            entries.append(('stroke-dasharray="4 2.5"', f"sideband{'s' * (len(offsets) > 1)} {listed} MHz"))
        for dashes, words in entries:
            parts += [svg.line(2, y - 4, 24, y - 4, color, 2, dashes), svg.text(30, y, words, "start", 11)]
            y += 14
    if len(setup.beams) > _MOST_IN_KEY:
        parts.append(svg.text(30, y, f"and {len(setup.beams) - _MOST_IN_KEY} more beams", "start", 11))
        y += 14
    return parts, y


def level_diagram(setup: Setup) -> str:
    """The states with their populations as discs, and the beams and their sidebands in each beam's colour."""
    rest, scheme = at_rest(setup), cooling_scheme(setup)
    ion, excited = rest.ion, rest.ion.levels.excited
    small = not setup.atom.scheme.nuclear_spin and max(excited.sum(), (~excited).sum()) <= _MOST_ABREAST
    parts, y = (_by_state if small else _by_f)(ion, rest.populations, None if scheme.is_doppler else scheme.pair)
    key, y = _key(setup, ion, y)
    if small and setup.field:
        key.append(svg.text(2, y, "By each state: m, population, Zeeman shift in MHz", "start"))
        y += 14
    return (
        f'<svg viewBox="0 0 {_WIDTH} {y - 8:.0f}" role="img" aria-label="Level diagram" fill="currentColor" '
        f'preserveAspectRatio="xMidYMin" style="width:100%;height:100%;max-width:420px">{"".join(parts + key)}</svg>'
    )
