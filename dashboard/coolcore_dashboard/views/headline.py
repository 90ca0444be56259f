"""The figures across the top of the page."""

import math
from html import escape

from coolcore.cooling.resonances import nearest_lambda
from coolcore.plots.style import duration, number
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.views.widgets.markup import tip

_EXPLANATIONS = {
    "Off the dip by": "The two-photon detuning from the nearest dark resonance. EIT cooling works near zero.",
    "1/W at low energy": "The time in which a cold mode's n falls by a factor e: one over the Lamb-Dicke rate.",
    "Capture range": "The first zero of W(n). A mode that starts hotter than this is never recooled.",
    "Recooling time": "From n₀ down to n = 1, without heating, as the paper defines it.",
    "Steady-state n": "Where cooling balances sideband, recoil and trap heating, in the Lamb-Dicke model.",
    "η": "The two-photon Lamb-Dicke parameter of the nearest dark resonance, or the beam's own if there is none.",
}


def figures(readout: Readout) -> list[tuple[str, str]]:
    """Each tile's value and the line under it, in the order of the tiles."""
    setup, cooling, rate = readout.setup, readout.cooling, float(readout.low.rate_per_ms[0])
    pair, capture = nearest_lambda(setup), readout.capture_range
    reach = min(readout.survey.table.n[-1], readout.search_limit)
    still = "no zero found" if readout.survey.complete else "still searching…"
    return [
        (f"{number(round(pair.mismatch_mhz, 3))} MHz", f"states {pair.label}") if pair else ("—", "no dark resonance"),
        (duration(1 / rate) if rate > 0 else "heats" if rate < 0 else "no cooling", f"W = {number(rate)} /ms"),
        (f"> {number(reach, 2)}", still) if capture is None else (number(capture), "quanta"),
        (duration(cooling.recool_time_ms) if cooling else "…", f"from n₀ = {number(readout.inputs.n0)} to 1"),
        (number(readout.low.steady_state_n()), f"heating {number(float(readout.low.heating_per_ms[0]))} /ms"),
        (number(readout.eta), f"{readout.motion.names[0]} at {number(readout.motion.omega[0] / math.tau, 4)} MHz"),
    ]


def tiles(readout: Readout | None) -> str:
    values = figures(readout) if readout else [("—", "\u00a0")] * len(_EXPLANATIONS)
    cells = (
        f'<div class="tile help" tabindex="0" data-figure="{escape(label)}"><span>{escape(label)}</span>'
        f"<b>{escape(value)}</b><span>{escape(detail)}</span>{tip(explanation)}</div>"
        for (label, explanation), (value, detail) in zip(_EXPLANATIONS.items(), values, strict=True)
    )
    return f'<div class="tiles">{"".join(cells)}</div>'
