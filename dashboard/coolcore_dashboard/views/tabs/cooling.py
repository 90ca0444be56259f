"""The main tab: spectrum, W(n), n(t) and recooling time, with the level diagram."""

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from coolcore.base.errors import InputError
from coolcore.cooling.spectra.sampled_spectrum import sampled_spectrum
from coolcore.cooling.spectra.spectrum import scan_range
from coolcore.plots import cooling as plots
from coolcore.plots.chart import Chart, Frame
from coolcore.plots.levels import EXPLANATION, level_diagram
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import MAX_N0, Inputs
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.state.sliders import TEMPERATURE
from coolcore_dashboard.views.moves import Moves, resonances
from coolcore_dashboard.views.sidebar import Sliders
from coolcore_dashboard.views.tabs.base import Section, Tab
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.inputs import Choice
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, heading, notices, tag
from coolcore_dashboard.views.widgets.runner import Runner

MAIN_CHARTS = (plots.SPECTRUM, plots.RATE_CHART, plots.EVOLUTION, plots.RECOOLING)


def main_frame(chart: Chart, now: Readout, pin: Readout | None = None) -> Frame:
    span, capture = now.n_range, now.capture_range
    if chart is plots.SPECTRUM:
        same_scan = pin and pin.spectrum.beam == now.spectrum.beam
        return plots.spectrum_frame(now.spectrum, pinned=pin.spectrum if pin and same_scan else None)
    if chart is plots.RATE_CHART:
        return plots.rate_frame(now.rate, capture, n0=now.inputs.n0, n_range=span, pinned=pin.rate if pin else None)
    if chart is plots.RECOOLING:
        pinned = pin.recooling if pin else None
        return plots.recooling_frame(now.recooling, capture, now=now.cooling, n_range=span, pinned=pinned)
    return (
        plots.evolution_frame(now.cooling, n_range=span, pinned=pin.cooling if pin else None)
        if now.cooling
        else Frame()
    )


def main_section(readout: Readout) -> Section:
    frames = [(chart, main_frame(chart, readout)) for chart in MAIN_CHARTS]
    return Section("Cooling", frames, notices(set(readout.spectrum.warnings) - set(readout.warnings)))


def tap_detuning(state: PageState, x: float, _: float) -> None:
    state.change({f"{state.setup.beams[state.inputs.beam].name}.detuning_mhz": round(x, 2)})


def tap_start(state: PageState, x: float, _: float) -> None:
    state.change({"n0": min(float(f"{x:.3g}"), MAX_N0)})


@dataclass(frozen=True)
class _Content:
    frames: list[Frame]
    levels: str
    warnings: tuple[str, ...]
    resonances: dict[str, float]


class CoolingTab(Tab):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        state = self.state
        taps = [functools.partial(tap, state) if tap else None for tap in (tap_detuning, tap_start, None, tap_start)]
        self._cards = [Card(chart, tap) for chart, tap in zip(MAIN_CHARTS, taps, strict=True)]
        _, rate, evolution, recooling = (card.plot.figure for card in self._cards)
        evolution.y_range = recooling.x_range = rate.x_range
        self._pin: Readout | None = None

        self._levels = Markup(name="levels", styles={"height": f"max(345px, {CARD_HEIGHT} + 30px)"})
        self._beam = Choice(label="Scan", description="The beam whose detuning the spectrum scans.").on_change(
            state.scan_beam
        )
        self._temperature, self._moves = Sliders(state, (TEMPERATURE,)), Moves(visit)
        self._unpin = Action("Unpin", lambda: setattr(state, "pinned", None), "Remove the faint traces.")
        pin = Action(
            "Pin",
            lambda: setattr(state, "pinned", state.inputs),
            "Keep these curves as faint traces, to compare against.",
        )
        self._exact = Runner(
            visit,
            "Sample exactly",
            "Work out the warm spectrum from thermal trajectories, and draw it as points.",
            self._exact_task,
            lambda *_: visit.refresh(),
        )
        self.runners = [self._exact]
        side = grid(
            stack(row(pin, self._unpin), self._beam, self._moves, *self._temperature.dials, self._exact),
            stack(Markup(tag("div", Raw(heading("Levels", EXPLANATION)), "caption")), self._levels, gap=0),
            columns="minmax(0, 1fr)",
            narrow="1fr 1fr",
            below=900,
        )
        four = grid(*self._cards, columns="1fr 1fr", below=560)
        self.view = grid(four, side, columns="minmax(0, 1fr) 250px", narrow="minmax(0, 1fr)", below=900)

    def _exact_task(self) -> Any:
        inputs = self.state.inputs
        if not inputs.temperature_mk:
            raise InputError("At 0 mK the curve is exact already. Raise the temperature first.")
        return functools.partial(
            sampled_spectrum,
            inputs.setup,
            np.linspace(*scan_range(inputs.setup, inputs.beam), 81).tolist(),
            beam=inputs.setup.beams[inputs.beam].name,
            temperature_mk=inputs.temperature_mk,
            max_minutes=self.visit.limits.job_minutes,
        )

    def settings(self) -> Inputs | None:
        return self.state.pinned

    def solve(self, readout: Readout, settings: Inputs | None) -> _Content:
        if not (settings and self._pin and self._pin.inputs == settings and self._pin.complete):
            self._pin = None
            with contextlib.suppress(InputError):  # what was pinned had no answer
                self._pin = Readout(settings) if settings else None
        frames = [main_frame(chart, readout, self._pin) for chart in MAIN_CHARTS]
        readout.complete &= not self._pin or self._pin.complete
        dips = resonances(readout.setup, readout.inputs.beam)
        return _Content(frames, level_diagram(readout.setup), readout.spectrum.warnings, dips)

    def warnings(self, content: _Content) -> tuple[str, ...]:
        return content.warnings

    def draw(self, content: _Content, readout: Readout) -> None:
        frames = list(content.frames)
        if self._exact.result is not None and not self._exact.outdated:
            frames[0] = plots.with_samples(frames[0], self._exact.result)
        for card, frame in zip(self._cards, frames, strict=True):
            card.show(frame, readout.inputs, (*readout.warnings, *content.warnings))
        self._levels.html = content.levels
        self._moves.offer(readout.spectrum.beam, content.resonances)
        self._follow()

    def clear(self) -> None:
        for card in self._cards:
            card.show(None)
        self._levels.html = ""
        self._follow()

    def _follow(self) -> None:
        names = [beam.name for beam in self.state.setup.beams]
        self._beam.offer(names, names[self.state.inputs.beam])
        self._unpin.disabled = self.state.pinned is None
        self._temperature.follow()
