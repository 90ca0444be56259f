"""The checks on the semiclassical rates: quantised motion, and motion that is left free."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import param

from coolcore.base.progress import Progress
from coolcore.cooling.crystal.free_motion import FreeMotion, free_motion
from coolcore.cooling.quantum.evolution import QuantumCooling, quantum
from coolcore.cooling.quantum.window import QuantumRate, quantum_rate
from coolcore.cooling.single_mode.evolution import Cooling, cool
from coolcore.plots import quantum as plots
from coolcore.plots.chart import Frame
from coolcore.plots.style import duration, number
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.tabs.base import Section, Tab, section_of
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, tag
from coolcore_dashboard.views.widgets.runner import Runner

_WINDOWS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10000.0)


@dataclass(frozen=True)
class _Comparison:
    free: FreeMotion
    averaged: Cooling

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.free.warnings


def _free_and_averaged(setup: Setup, n0: float, max_minutes: float, progress: Progress) -> _Comparison:
    free = free_motion(setup, n0, max_minutes=max_minutes, progress=lambda step: progress(replace(step, partial=None)))
    return _Comparison(free, cool(setup, n0, times_ms=free.time_ms))


class QuantumTab(Tab):
    top_n = param.Number(
        100.0,
        bounds=(0.1, 1e4),
        label="Rates up to n",
        doc="The quantum rate is computed at each half decade up to here. High n takes longer.",
    )
    start_n = param.Number(
        10.0,
        bounds=(0, 1e3),
        softbounds=(0.1, 300),
        label="Evolve from n",
        doc="The mean phonon number at the start. The Fock space, and the computing time, grow with it.",
    )
    motion = param.Selector(
        objects={"coherent": "pac", "thermal": "thermal"},
        label="Start",
        doc="The shape of the starting distribution. A coherent state is averaged over its phase.",
    )
    time_percent = param.Number(
        25.0,
        bounds=(0, 100),
        step=2.5,
        label="Time",
        doc="The moment that the distribution shows, as a share of the evolution.",
    )

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._models, self._phonons = Card(plots.THREE_MODELS), Card(plots.PHONONS)
        self._parts, self._shape, self._free = Card(plots.PARTS), Card(plots.FIDELITIES), Card(plots.FREE_MOTION)
        self._moment = Markup(name="moment")
        self._window = Runner(
            visit,
            "Quantum rates",
            "Compute W from a window of Fock states at each n.",
            self._window_task,
            lambda *_: visit.refresh(),
        )
        self._evolution = Runner(
            visit,
            "Evolve",
            "Follow the whole quantum state in time.",
            self._evolution_task,
            self._draw_evolution,
            cards=[self._phonons, self._parts, self._shape],
            beside=[self.choice("motion", width=140)],
        )
        self._newton = Runner(
            visit,
            "Let the ions move",
            "Integrate Newton's equations from n₀, with no averaging.",
            self._free_task,
            lambda result, inputs: self._free.show(plots.free_motion_frame(result.free, result.averaged), inputs),
            cards=[self._free],
        )
        self.runners = [self._window, self._evolution, self._newton]
        self.param.watch(lambda _: self._draw_evolution(), "time_percent")
        self.view = stack(
            grid(
                stack(self.dial("top_n", log=True), self._window, self._models, gap=3),
                stack(
                    self.dial("start_n", log=True),
                    self._evolution,
                    self._phonons,
                    row(self.dial("time_percent", "%", width=230), self._moment),
                    gap=3,
                ),
                columns="1fr 1fr",
            ),
            grid(self._parts, self._shape, columns="1fr 1fr"),
            self._newton,
            grid(self._free, columns="1fr 1fr"),
        )

    def _limits(self) -> dict[str, Any]:
        limits = self.visit.limits
        return {"max_minutes": limits.job_minutes, "max_memory_gb": limits.job_memory_gb - 0.5}  # Python takes some

    def _window_task(self) -> Any:
        return functools.partial(
            quantum_rate, self.state.setup, [n for n in _WINDOWS if n <= self.top_n], **self._limits()
        )

    def _evolution_task(self) -> Any:
        return functools.partial(quantum, self.state.setup, self.start_n, state=self.motion, **self._limits())

    def _free_task(self) -> Any:
        return functools.partial(
            _free_and_averaged, self.state.setup, self.state.inputs.n0, self.visit.limits.job_minutes
        )

    def _draw_evolution(self, *_: object) -> None:
        result: QuantumCooling | None = self._evolution.result
        if result is None:
            return
        index = round(self.time_percent / 100 * (len(result.time_ms) - 1))
        inputs = Inputs(self._evolution.inputs.setup, float(result.n[0]))
        self._phonons.show(plots.phonons_frame(result, index), inputs)
        self._parts.show(plots.parts_frame(result, index), inputs)
        self._shape.show(plots.fidelities_frame(result, index), inputs)
        text = f"t = {duration(float(result.time_ms[index]))}, n̄ = {number(float(result.n[index]))}"
        self._moment.html = tag("b", text) + tag("div", f"{result.ladder_size} Fock states, band {result.band}", "soft")
        self.visit.refresh()

    def settings(self) -> tuple[QuantumRate | None, QuantumCooling | None]:
        """Quantum points are drawn over the live curves only while they belong to the same setup."""
        window, evolution = (
            r.result if r.inputs.setup == self.state.setup else None for r in (self._window, self._evolution)
        )
        return window, evolution

    def solve(self, readout: Readout, settings: tuple[QuantumRate | None, QuantumCooling | None]) -> Frame:
        return plots.three_models_frame(readout.rate, readout.eta, *settings)

    def draw(self, content: Frame, readout: Readout) -> None:
        self._models.show(content, readout.inputs)
        # Until a button has been pressed, its plot shows what it will start from or be compared with.
        if self._evolution.result is None:
            self._phonons.show(plots.start_frame(self.start_n, self.motion == "thermal"))
            self._moment.html = tag("span", "This is the start. “Evolve” follows it in time.", "soft")
        if self._newton.result is None:
            self._free.show(plots.averaged_frame(readout.cooling) if readout.cooling else None)

    def clear(self) -> None:
        self._models.show(None)

    def sections(self) -> list[Section]:
        return [
            *section_of("Quantum rates", self._window, [self._models]),
            *section_of("Quantum evolution", self._evolution, [self._phonons, self._parts, self._shape]),
            *section_of("Free motion", self._newton, [self._free]),
        ]
