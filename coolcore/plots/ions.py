"""A crystal drawn to scale from two sides, as SVG in which one mode oscillates."""

from collections.abc import Sequence
from html import escape

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.plots.style import BEAM, NEUTRAL, number

_WIDTH, _HEIGHT, _MARGIN, _FOOT = 520, 250, 34, 20
_LEAST_VIEW, _WIDEST_GAP = 44, 110
_MOST_SIGNS = 60
_STYLE = """<style>
.ions { display: block; width: 100%; max-height: 300px; font-size: 12px; }
.ions text { fill: currentColor; }
.ions .sign { fill: #000; text-anchor: middle; dominant-baseline: central; }
.ions circle { stroke: var(--paper, #fff); stroke-width: 0.6; }
.ions .ion { transform-box: fill-box; transform-origin: center; animation: ion 0.9s ease-in-out infinite alternate; }
@keyframes ion {
  from { transform: translate(calc(-1px * var(--x)), calc(-1px * var(--y))) scale(calc(1 - var(--near))); }
  to { transform: translate(calc(1px * var(--x)), calc(1px * var(--y))) scale(calc(1 + var(--near))); }
}
@media print, (prefers-reduced-motion: reduce) { .ions .ion { animation: none; } }
</style>"""


def _round_length(most: float) -> float:
    power = 10 ** np.floor(np.log10(most))
    return float(max(step * power for step in (1, 2, 5) if step * power <= most))


def _view(places: Floats, moves: Floats, radius: float, ions: Sequence[str], coolant: str) -> str:
    """``places`` and ``moves`` are [ion, (right, down, towards the viewer)], in pixels."""
    reach, parts = np.linalg.norm(moves, axis=1).max() or 1.0, []
    for index in np.argsort(places[:, 2], kind="stable"):
        (x, y, _), (right, down, near) = places[index], moves[index]
        color = BEAM if ions[index] == coolant else NEUTRAL
        motion = f"--x:{right:.1f};--y:{down:.1f};--near:{0.45 * near / reach:.2f}"
        parts.append(
            f'<circle class="ion" cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{color}" style="{motion}">'
            f"<title>Ion {index + 1}: {escape(ions[index])}</title></circle>"
        )
        if np.hypot(right, down) > 1.5:
            parts.append(
                f'<path d="M{x:.1f} {y:.1f}l{right:.1f} {down:.1f}" stroke="currentColor" stroke-width="1.2"/>'
            )
        elif abs(near) > 0.1 * reach and len(ions) <= _MOST_SIGNS and radius > 4:
            parts.append(f'<text class="sign" x="{x:.1f}" y="{y:.1f}">{"+" if near > 0 else "−"}</text>')
    return "".join(parts)


def _axes_key(y: float, right: str, up: str) -> str:
    return (
        f'<path d="M5 {y - 8:.0f}v16h16" fill="none" stroke="{NEUTRAL}"/>'
        f'<text x="2" y="{y - 11:.0f}">{up}</text><text x="23" y="{y + 12:.0f}">{right}</text>'
    )


def _legend(ions: Sequence[str], coolant: str) -> str:
    others = [ion for ion in dict.fromkeys(ions) if ion != coolant]
    rest = ", ".join(others[:3]) + ", …" * (len(others) > 3)
    keys = [(BEAM, coolant)] * (coolant in ions) + [(NEUTRAL, rest)] * bool(others)
    spans = "".join(f'\u2003<tspan fill="{color}">●</tspan> {escape(text)}' for color, text in keys)
    return f'<text x="{_WIDTH - 4}" y="{_HEIGHT - 5}" text-anchor="end">{spans}</text>'


def crystal_drawing(positions_um: Floats, vector: Floats, ions: Sequence[str], coolant: str = "") -> str:
    """Two views at right angles, with the crystal's longest axis across the page.

    ``vector`` is one mode's [ion, axis], whose size is exaggerated. A stroke shows each ion's share of it within a
    view. Motion towards the viewer makes an ion swell, and is marked + or −.
    """
    extent = np.abs(positions_um).max(axis=0)
    across = 2 if extent[2] >= extent.max() else int(extent.argmax())
    ups = sorted({0, 1, 2} - {across}, key=lambda axis: -extent[axis])
    room = _HEIGHT - _FOOT - 2 * _LEAST_VIEW
    spans = 2 * extent[across] / (_WIDTH - 3 * _MARGIN), 2 * extent[ups].sum() / room
    distances = np.linalg.norm(positions_um[:, None] - positions_um, axis=2)
    nearest_um = distances[distances > 0].min() if len(ions) > 1 else 1.0
    scale = 1 / max(*spans, nearest_um / _WIDEST_GAP)
    nearest = scale * nearest_um
    radius = float(np.clip(0.3 * nearest, 1.2, 8))
    moves = vector / (np.linalg.norm(vector, axis=1).max() or 1.0)
    # Along a crowded chain the ions must not seem to pass each other, but across it there is room.
    moves *= min(15, max(0.35 * nearest, 1.5) / max(np.abs(moves[:, extent > 0]).max(initial=0), 1e-9))

    spare = (room - 2 * scale * extent[ups].sum()) / 2
    parts, top = [], 0.0
    for up in ups:
        height = 2 * scale * extent[up] + _LEAST_VIEW + spare
        right, upward = np.eye(3)[[across, up]]
        turn, middle = np.array([right, -upward, np.cross(right, upward)]).T, top + height / 2
        places = scale * positions_um @ turn + [(_WIDTH + _MARGIN) / 2, middle, 0]
        parts += [_axes_key(middle, "xyz"[across], "xyz"[up]), _view(places, moves @ turn, radius, ions, coolant)]
        top += height
        parts.append(f'<path d="M0 {top:.0f}H{_WIDTH}" stroke="{NEUTRAL}" stroke-opacity="0.35"/>')
    if extent.any():
        length = _round_length(110 / scale)
        parts.append(
            f'<path d="M5 {_HEIGHT - 9}h{length * scale:.1f}" stroke="currentColor" stroke-width="2"/>'
            f'<text x="{length * scale + 10:.0f}" y="{_HEIGHT - 5}">{number(length)} µm</text>'
        )
    return (
        f'<svg class="ions" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The crystal in motion">'
        f"{_STYLE}{''.join(parts)}{_legend(ions, coolant)}</svg>"
    )
