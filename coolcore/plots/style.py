"""The colour of each model, from the Okabe-Ito set, and the formatting of numbers."""

import re

SEMICLASSICAL = "#0072B2"
LAMB_DICKE = "#009E73"
QUANTUM = "#CC79A7"
HEATING = "#D55E00"
CLOSED_FORM = "#E69F00"
BEAM = "#56B4E9"
NEUTRAL = "#858585"
"""Measured points, guides and comparisons. It reads on white and on black."""
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, digits: int = 3, none: str = "none") -> str:
    """Whole numbers from 1000 to 999 999, and otherwise ``digits`` significant figures."""
    if value is None:
        return none
    text = f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e6 else f"{value + 0.0:.{digits}g}"
    return re.sub(r"e(.*)", lambda power: f"×10{str(int(power[1])).translate(_RAISED)}", text).replace("-", "−")


def duration(ms: float | None, none: str = "never") -> str:
    if ms is None:
        return none
    value, unit = (ms * 1e3, "µs") if 0 < ms < 0.1 else (ms / 1e3, "s") if ms >= 1e3 else (ms, "ms")
    return f"{number(value)} {unit}"


def beam_color(index: int) -> str:
    """The colour of the beam at this position in the setup. Every drawing uses the same."""
    colors = (BEAM, "#A765D8", "#B8961E", "#E0607E", "#2FA39D", "#7F9A2E")
    return colors[index % len(colors)]
