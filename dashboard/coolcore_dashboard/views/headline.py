"""The values across the top of the page. Which ones they are depends on how the setup cools."""

import math
from collections.abc import Iterable
from html import escape

from coolcore.cooling.ion.fluorescence import detector_counts, photons_per_s
from coolcore.cooling.ion.scheme import cooling_scheme
from coolcore.cooling.single_mode.lamb_dicke import causes_of
from coolcore.plots.cooling import short_label
from coolcore.plots.style import duration, number
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.views.widgets.markup import tip

Tile = tuple[str, str]
"""A value, and the line under it."""

_EXPLANATIONS = {
    "Off the dip by": "The two-photon detuning from the nearest dark resonance. EIT cooling works near zero.",
    "Temperature": "n̄ħω over Boltzmann's constant, where cooling balances heating. The Doppler limit is ħΓ/2k.",
    "Photons": "Scattered by one coolant ion at rest, on all transitions.",
    "Counts": "From one coolant ion at rest, on its brightest transition, at the sidebar's detection efficiency.",
    "1/W at low energy": "The time in which a cold mode's n falls by a factor e: one over the Lamb-Dicke rate.",
    "Capture range": "The first zero of W(n). A mode that starts hotter than this is never recooled.",
    "Recooling time": "From n₀ down to the target n, with heating. The plot leaves heating out, as the paper does.",
    "Steady-state n": "Where cooling balances sideband, recoil and trap heating, in the Lamb-Dicke model.",
    "η": "The two-photon Lamb-Dicke parameter of the nearest dark resonance, or the cooling beam's in Doppler cooling.",
}
_AT_FIRST = ("Off the dip by", "1/W at low energy", "Capture range", "Recooling time", "Steady-state n", "η")


def _cooling_time(readout: Readout) -> Tile:
    rate = float(readout.lamb_dicke.rate_per_ms[0])
    if rate > 0:
        return duration(1 / rate), f"W = {number(rate)} /ms"
    cause = causes_of(readout.setup, readout.motion, readout.lamb_dicke)[0]
    return "heats" if rate < 0 else "no cooling", f"cause: {cause.kind}"


def _capture_range(readout: Readout) -> Tile:
    if readout.capture_range is not None:
        return number(readout.capture_range), "quanta"
    reach = min(readout.tabulated.table.n[-1], readout.search_limit)
    return f"> {number(reach, 2)}", "no zero found" if readout.tabulated.complete else "still searching…"


def _recooling_time(readout: Readout) -> Tile:
    cooling, target, steady = readout.cooling, readout.inputs.target, readout.lamb_dicke.steady_state_n()
    span = f"from n₀ = {number(readout.inputs.n0)} to {number(target)}"
    if cooling is None:
        return "…", span
    if cooling.recool_time_with_heating_ms == 0:
        return "—", "n₀ is at or below the target"
    if cooling.recool_time_with_heating_ms is not None:
        return duration(cooling.recool_time_with_heating_ms), span
    if cooling.recool_time_ms is None:
        return "never", span
    return "out of reach", f"set Target n above {number(steady)}" if steady else span


def _doppler(readout: Readout) -> dict[str, Tile]:
    setup, percent = readout.setup, readout.inputs.efficiency_percent
    transition, counts = detector_counts(setup, percent / 100)
    temperature, steady = readout.steady_state_mk, readout.lamb_dicke.steady_state_n()
    return {
        "Temperature": (f"{number(temperature)} mK", f"n̄ = {number(steady)}")
        if steady
        else ("none", "no steady state"),
        "Photons": (f"{number(sum(photons_per_s(setup).values()))} /s", "from one ion"),
        "Counts": (
            f"{number(counts)} /s",
            f"{number(percent)} % of {transition if setup.field else 'them'}",
        ),
        "1/W at low energy": _cooling_time(readout),
        "Recooling time": _recooling_time(readout),
    }


def headline_values(readout: Readout) -> dict[str, Tile]:
    """By label, in the order of the tiles."""
    scheme, motion, lamb_dicke = cooling_scheme(readout.setup), readout.motion, readout.lamb_dicke
    mode = f"{motion.names[0]} at {number(motion.omega[0] / math.tau, 4)} MHz"
    if scheme.pair is None or scheme.is_doppler:
        return _doppler(readout) | {"η": (number(math.hypot(*motion.eta[0, :, scheme.beam])), mode)}
    states = short_label(scheme.pair.label).replace(", ", " and ", 1)
    return {
        "Off the dip by": (f"{number(round(scheme.pair.mismatch_mhz, 3))} MHz", f"states {states}"),
        "1/W at low energy": _cooling_time(readout),
        "Capture range": _capture_range(readout),
        "Recooling time": _recooling_time(readout),
        "Steady-state n": (
            number(lamb_dicke.steady_state_n()),
            f"heating {number(float(lamb_dicke.heating_per_ms[0]))} /ms",
        ),
        "η": (number(readout.eta), mode),
    }


def tiles(readout: Readout | None, withheld: Iterable[str] = ()) -> str:
    """``withheld`` are the labels of the values that a lesson asks the student to find."""
    shown = headline_values(readout) if readout else dict.fromkeys(_AT_FIRST, ("—", "\u00a0"))
    shown |= {label: ("?", "yours to find") for label in withheld if label in shown}
    cells = (
        f'<div class="tile help" tabindex="0" data-figure="{escape(label)}"><span>{escape(label)}</span>'
        f"<b>{escape(value)}</b><span>{escape(detail)}</span>{tip(_EXPLANATIONS[label])}</div>"
        for label, (value, detail) in shown.items()
    )
    return f'<div class="tiles">{"".join(cells)}</div>'
