"""Appendix B: the closed forms with live values, the reduction behind them, and where it fails."""

from dataclasses import dataclass, replace

import numpy as np
import panel as pn
import param

from coolcore.base.errors import InputError
from coolcore.base.rounding import round_up
from coolcore.cooling.closed_forms.analytic import Analytic, closed_forms
from coolcore.cooling.closed_forms.effective import effective_rate
from coolcore.plots import cooling as plots
from coolcore.plots.chart import Frame
from coolcore.plots.style import number
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, heading, notice, notices, table, tag

_FORMULAS = {
    "Rational form": r"R \approx \omega\,\frac{\sum_{k=1}^{3} N_k n^k}{\sum_{k=0}^{4} D_k n^k}",
    "Low energy": r"R \approx -\frac{\eta^2\omega\Gamma\Delta}{\Gamma^2+4\omega^2}\,n",
    "Plateau": r"R \approx -\frac{\omega\Gamma}{4\Delta}",
    "High energy": r"R \approx \frac{\eta^2\omega^2\Gamma}{4\Delta^2}\,(n-n_\mathrm{cap}^\mathrm{opt})",
    "Capture range": r"n_\mathrm{cap} \approx \frac{\Omega^2-2\omega^2}{2\eta^2\omega^2}",
    "Capture range at the best Ω": r"n_\mathrm{cap}^\mathrm{opt} \approx \frac{\Delta+\omega}{\eta^2\omega}",
    "Best Rabi frequency": r"\Omega_\mathrm{opt} = \sqrt{2\omega(\omega+\Delta)}",
    "Least steady-state n": r"\bar n_\mathrm{min} = (\Gamma/4\Delta)^2",
}
_MOST_HARMONICS = 40


@dataclass(frozen=True)
class _Content:
    lesson: str
    values: tuple[str, ...] = ("",) * len(_FORMULAS)
    reduction: str = ""
    frames: tuple[Frame | None, Frame | None] = (None, None)
    effective_notes: str = ""


def _values(forms: Analytic, readout: Readout) -> list[tuple[str, str]]:
    """Each formula's value, and the exact value to compare it with."""
    n, n0 = forms.n, readout.inputs.n0

    def at_start(curve: np.ndarray | None) -> str:
        return "none" if curve is None else f"{number(float(np.interp(n0, n, curve)))} /ms at n₀"

    exact, capture = (
        f"exact: {number(-n0 * readout.rate_at(n0))} /ms",
        f"exact: {number(readout.capture_range, none='no zero found')}",
    )
    lamb_dicke = None if forms.low_dn_per_ms is None else float(-forms.low_dn_per_ms[0] / n[0])
    return [
        (at_start(forms.rational_dn_per_ms), exact),
        (f"W = {number(lamb_dicke)} /ms", f"exact: {number(float(readout.lamb_dicke.rate_per_ms[0]))} /ms"),
        (
            f"{number(forms.plateau_dn_per_ms)} /ms",
            f"exact peak: {number(float(np.nanmin(forms.exact_dn_per_ms)))} /ms",
        ),
        (at_start(forms.high_dn_per_ms), exact),
        (number(forms.capture_range_estimate), capture),
        (number(forms.optimal_capture_range_estimate), capture),
        (f"{number(forms.optimal_rabi_mhz)} MHz", f"now: {number(forms.reduction.rabi_mhz)} MHz"),
        (number(forms.least_steady_state_n), f"exact: {number(readout.lamb_dicke.steady_state_n())}"),
    ]


def _lesson(forms: Analytic, capture: float | None) -> str:
    estimate, failing = forms.capture_range_estimate, sum(not check.holds for check in forms.reduction.assumptions)
    if not (estimate and capture):
        return "There is no capture range here to compare the estimate with."
    text = (
        f"The formula puts the capture range at {number(estimate)}, {number(estimate / capture, 2)} times the true "
        f"{number(capture)}. It keeps one harmonic, so even for an ideal three-level system it is about twice too high."
    )
    total = len(forms.reduction.assumptions)
    more = f" This setup also breaks {'all' if failing == total else failing} of its {total} assumptions, listed below."
    return f"{text}{more if failing else ''} Use the formulas for trends, and the exact curve for numbers."


def _reduction(forms: Analytic) -> str:
    system = forms.reduction
    legs = zip(system.states, system.beams, system.leg_detuning_mhz, system.leg_rabi_mhz, strict=False)
    rows = [
        (f"{state} to {system.states[2]}, by {beam}", number(delta, 4), number(rabi))
        for state, beam, delta, rabi in legs
    ]
    rows.append(("Equal legs", number(system.detuning_mhz, 4), number(system.rabi_mhz)))
    gamma, omega = number(system.linewidth_mhz), number(system.frequency_mhz, 4)
    ions = f", for each of {number(system.ions)} ions" if system.ions > 1.001 else ""
    checks = [
        ("✓" if check.holds else "✗\N{NO-BREAK SPACE}fails", check.name, check.finding) for check in system.assumptions
    ]
    return (
        heading(
            "The three-level reduction",
            "The nearest dark resonance, with its two beams' mean detuning and rms Rabi frequency.",
        )
        + table(("Leg", "Δ (MHz)", "Ω (MHz)"), rows)
        + tag(
            "p",
            f"Γ = {gamma} MHz, ω = {omega} MHz, η = {number(system.eta)}{ions}",
        )
        + table(("", "The formulas assume", "Here"), checks)
    )


class AnalyticTab(Tab):
    q_max = param.Number(
        15,
        softbounds=(1, _MOST_HARMONICS),
        bounds=(1, 100),
        step=1,
        label="Harmonics kept, q_max",
        doc="The rational form keeps one harmonic. Large n needs many more.",
    )

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._cards = Card(plots.ANALYTIC), Card(plots.EFFECTIVE)
        self._lesson, self._reduction, self._notes = Markup(name="lesson"), Markup(name="reduction"), Markup()
        self._values = [Markup(align="center") for _ in _FORMULAS]
        cells = []
        for (name, tex), value in zip(_FORMULAS.items(), self._values, strict=True):
            formula = pn.pane.LaTeX(
                rf"$\displaystyle {tex}$",
                renderer="mathjax",
                margin=0,
                align="center",
                styles={"font-size": "13px", "color": "var(--ink)"},
            )
            cells += [Markup(tag("span", name), align="center"), formula, value]
        columns = "minmax(90px, 1fr) auto minmax(130px, 1.2fr)"
        formulas = stack(
            Markup(
                heading(
                    "The formulas", "All but the rational form and the first capture range take Ω to be the best one."
                )
            ),
            grid(*cells, columns=columns, narrow=columns),
        )
        parts = stack(self._cards[1], self.dial("q_max"), self._notes, gap=2)
        halves = stack(self._cards[0], formulas), stack(parts, self._reduction)
        self._body = stack(grid(*halves, columns="1fr 1fr", below=820))
        self.view = stack(self._lesson, self._body)

    def settings(self) -> int:
        return round(self.q_max)

    def solve(self, readout: Readout, settings: int) -> _Content:
        n, exact = readout.rate.n, -readout.rate.rate_per_ms * readout.rate.n
        try:
            forms = closed_forms(readout.setup, n, exact)
        except InputError as error:
            return _Content(notice(str(error)))
        # The formulas go on to their own zero, which lies beyond the exact curve's end.
        top = max(n[-1], min(round_up(1.5 * (forms.capture_range_estimate or 0), (1, 3)), 1e6))
        beyond = np.geomspace(n[-1], top, 20)[1:]
        forms = closed_forms(readout.setup, np.append(n, beyond), np.append(exact, np.full(len(beyond), np.nan)))
        parts, notes, span = None, "", (readout.n_range[0], top)
        try:
            effective = effective_rate(readout.setup, n[:: 1 + len(n) // 80], q_max=settings)
            parts = replace(plots.effective_frame(effective, np.interp(effective.n, n, exact)), x_range=span)
            # The table has the failed assumptions.
            notes = notices(warning for warning in effective.warnings if "assumes" not in warning)
        except InputError as error:
            notes = notice(str(error))
        frame = plots.analytic_frame(forms, readout.capture_range, span)
        return _Content(
            notice(_lesson(forms, readout.capture_range), "info"),
            tuple(tag("b", value) + tag("div", exact, "soft") for value, exact in _values(forms, readout)),
            _reduction(forms),
            (frame, parts),
            notes,
        )

    def draw(self, content: _Content, readout: Readout | None) -> None:
        self._lesson.html, self._reduction.html, self._notes.html = (
            content.lesson,
            content.reduction,
            content.effective_notes,
        )
        self._body.visible = content.frames[0] is not None
        for markup, value in zip(self._values, content.values, strict=True):
            markup.html = value
        for card, frame in zip(self._cards, content.frames, strict=True):
            card.show(frame, readout.inputs if readout else None)

    def clear(self) -> None:
        self.draw(_Content(""), None)
