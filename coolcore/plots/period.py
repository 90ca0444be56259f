"""One period of the motion as an SVG that animates itself."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.single_mode.one_period import Period
from coolcore.plots import svg
from coolcore.plots.style import HEATING, NEUTRAL, SEMICLASSICAL, number

_SECONDS = 4
_ARROWS = 6


def _trace(x: Floats, y: Floats, color: str, fill: str = "none") -> str:
    """A curve, and a dot that runs along it in step with time."""
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    moves = "".join(
        f'<animate attributeName="{name}" dur="{_SECONDS}s" repeatCount="indefinite" '
        f'values="{";".join(f"{value:.1f}" for value in values[::2])}"/>'
        for name, values in (("cx", x), ("cy", y))
    )
    return (
        f'<polyline points="{points}" stroke="{color}" stroke-width="2" fill="{fill}" fill-opacity="0.25"/>'
        f'<circle r="6" cx="{x[0]:.1f}" cy="{y[0]:.1f}" fill="{color}" stroke="white">{moves}</circle>'
    )


def _arrows(x: Floats, y: Floats, color: str) -> str:
    """Arrowheads at even distances along a closed curve, pointing the way that time runs."""
    along = np.cumsum(np.hypot(np.diff(x), np.diff(y)))
    steps = np.searchsorted(along, along[-1] * (np.arange(_ARROWS) + 0.5) / _ARROWS)
    angles = np.degrees(np.arctan2(np.diff(y)[steps], np.diff(x)[steps]))
    return "".join(
        svg.arrowhead(x[step + 1], y[step + 1], angle, color, 1.6) for step, angle in zip(steps, angles, strict=True)
    )


def period_animation(period: Period) -> str:
    """Velocity and force against time, and the loop of force against position whose area is the energy."""
    heats = period.quanta_per_period > 0
    color = HEATING if heats else SEMICLASSICAL
    force = period.force / (np.abs(period.force).max() or 1.0)
    time = 15 + 240 * period.time_us / period.time_us[-1]
    loop = 410 + 112 * period.position, 140 - 92 * force
    verdict = f"{'Adds' if heats else 'Removes'} {number(abs(period.quanta_per_period))} quanta a period"
    sense = "clockwise on balance: heating" if heats else "anticlockwise on balance: cooling"
    return (
        '<svg viewBox="0 0 540 270" role="img" fill="currentColor" font-size="13" style="width:100%;height:100%" '
        f'aria-label="One period of the motion. {verdict}.">'
        f'<path d="M15 70H255M15 190H255M290 140H530M410 45V235" stroke="{NEUTRAL}" stroke-width="0.7"/>'
        '<text x="15" y="16">Velocity</text><text x="15" y="134">Laser force, minus its mean</text>'
        f'<text x="255" y="260" text-anchor="end">time, 0 to {number(float(period.time_us[-1]))} µs</text>'
        f'<text x="410" y="16" text-anchor="middle" font-weight="bold">{verdict}</text>'
        f'<text x="410" y="33" text-anchor="middle">{sense}</text>'
        '<text x="410" y="260" text-anchor="middle">force against position</text>'
        f"{_trace(time, 70 - 45 * period.velocity, NEUTRAL)}{_trace(time, 190 - 48 * force, color)}"
        f"{_trace(*loop, color, color)}{_arrows(*loop, 'currentColor')}</svg>"
    )
