"""The oscillating ion and the photons that it scatters, as an SVG that animates itself."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.single_mode.one_period import Period
from coolcore.plots import svg
from coolcore.plots.style import CLOSED_FORM, NEUTRAL, SEMICLASSICAL, beam_color, number

PERIODS, _SECONDS_A_PERIOD = 8, 2.0
MOST_PHOTONS = 48
_FLIGHT_SECONDS = 0.9
_CENTRE_X, _CENTRE_Y = 185, 52
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def emission_times(period: Period) -> tuple[Floats, int]:
    """When photons are drawn, in periods from 0 to ``PERIODS``, and how many real ones each stands for.

    They are evenly spaced in the number scattered so far, so they bunch where the ion is bright.
    """
    steps = np.tile(period.photons_per_us[:-1] * np.diff(period.time_us), PERIODS)
    total = float(steps.sum())
    each = max(math.ceil(total / MOST_PHOTONS), 1)
    count = round(total / each)
    so_far = np.append(0.0, np.cumsum(steps))
    return np.interp(
        (np.arange(count) + 0.5) * total / max(count, 1), so_far, np.linspace(0, PERIODS, len(so_far))
    ), each


def _height(x: Floats | float) -> Floats | float:
    """The ion's y on the drawn parabola."""
    return _CENTRE_Y + 6 - 52 * ((x - _CENTRE_X) / 115) ** 2


def _animate(name: str, values: Floats) -> str:
    listed = ";".join(f"{value:.2f}" for value in values)
    return f'<animate attributeName="{name}" dur="{_SECONDS_A_PERIOD}s" repeatCount="indefinite" values="{listed}"/>'


def _photon(index: int, when: float, amplitude: float) -> str:
    loop = PERIODS * _SECONDS_A_PERIOD
    timing = f'begin="{when * _SECONDS_A_PERIOD - loop:.2f}s" dur="{loop:g}s" repeatCount="indefinite"'
    timing += f' keyTimes="0;{_FLIGHT_SECONDS / loop:.4f};1"'
    x, degrees = _CENTRE_X + amplitude * math.sin(math.tau * when), math.degrees(index * _GOLDEN_ANGLE + 1)
    return (
        f'<g class="photon" transform="translate({x:.1f} {_height(x):.1f}) rotate({degrees:.0f})">'
        f'<path d="M0 0q2-5 4 0t4 0t4 0t4 0" fill="none" stroke="{CLOSED_FORM}" stroke-width="2" opacity="0">'
        f'<animate attributeName="opacity" values="1;0;0" {timing}/>'
        f'<animateTransform attributeName="transform" type="translate" values="6;42;42" {timing}/></path></g>'
    )


def _beams(period: Period) -> str:
    """An arrow for each beam, from the side that the sign of its η gives. A beam with η = 0 is left out."""
    parts, taken = [], {True: 0, False: 0}
    for index, eta in enumerate(period.eta):
        rightwards = bool(eta > 0)
        if eta and taken[rightwards] < 3:
            y, color = _CENTRE_Y + (0, -14, 14)[taken[rightwards]], beam_color(index)
            tail, tip = (4, 48) if rightwards else (366, 322)
            parts += [svg.line(tail, y, tip + (-6 if rightwards else 6), y, color, 4)]
            parts += [svg.arrowhead(tip, y, 0 if rightwards else 180, color, 1.7)]
            taken[rightwards] += 1
    return "".join(parts)


def ion_animation(period: Period) -> str:
    """The ion glows, and gives off photons, at the rate that the periodic steady state has at each moment."""
    amplitude = min(22 * math.log10(1 + 4 * period.n), 90)
    scattered = float(period.photons_per_us[:-1] @ np.diff(period.time_us))
    times, each = emission_times(period)
    if scattered < 1e-6:
        caption = "Dark: the ion scatters no photons"
    elif scattered < 0.5:
        caption = f"One photon in {number(1 / scattered, 2)} periods"
    else:
        caption = f"{number(scattered, 2)} photons a period" + f", of which one in {each} is drawn" * (each > 1)
    x = _CENTRE_X + amplitude * period.position[::4]
    oscillation = _animate("cx", x) + _animate("cy", np.asarray(_height(x)))
    glow = _animate("r", 6 + 14 * np.sqrt(period.photons_per_us[::4] / (period.photons_per_us.max() + 1.0)))
    at = f'cx="{_CENTRE_X}" cy="{_height(_CENTRE_X):.0f}"'
    return (
        '<svg viewBox="0 0 370 122" role="img" fill="currentColor" style="width:100%;max-width:420px" '
        f'aria-label="The ion and its photons. {caption}.">'
        f'<path d="M70 14Q185 118 300 14" fill="none" stroke="{NEUTRAL}" stroke-width="1.2" opacity="0.6"/>'
        f"{_beams(period)}"
        f'<circle {at} r="6" fill="{CLOSED_FORM}" opacity="0.35">{oscillation}{glow}</circle>'
        f"{''.join(_photon(index, when, amplitude) for index, when in enumerate(times))}"
        f'<circle {at} r="6" fill="{SEMICLASSICAL}">{oscillation}</circle>'
        f"{svg.text(_CENTRE_X, 116, f'{caption}, at n = {number(period.n)}', size=12)}</svg>"
    )
