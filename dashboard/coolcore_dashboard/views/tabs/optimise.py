"""What to set: a map to click on, the optimiser, and a schedule of stages."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import param

from coolcore.base.errors import InputError
from coolcore.lab.headline import FIGURES
from coolcore.lab.sweeps import sweep
from coolcore.lab.tuning.optimiser import Optimum, optimize
from coolcore.lab.tuning.schedule import Schedule, schedule
from coolcore.plots import tuning as plots
from coolcore.plots.chart import Frame, xy
from coolcore.setups.paths import get_number, with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import MAX_N0, MAX_TEMPERATURE_MK, Inputs
from coolcore_dashboard.views.summaries import figure_label, optimum_summary, schedule_summary, setting_label
from coolcore_dashboard.views.tabs.base import Section, Tab, section_of
from coolcore_dashboard.views.widgets.bounds import Bounds
from coolcore_dashboard.views.widgets.buttons import Action, Download
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.inputs import Choice, TextBox
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, heading, notices, tag
from coolcore_dashboard.views.widgets.runner import Runner

_MAPPED = {figure.label: name for name, figure in FIGURES.items() if "error" not in name}
_OBJECTIVES = {
    "shortest recooling from n₀": "recool_time",
    "highest rate of the slowest mode": "slowest_mode",
    "largest capture range": "capture_range",
    "lowest steady-state n": "steady_state_n",
}


class OptimiseTab(Tab):
    figure = param.Selector(objects=_MAPPED, label="Show", doc="The quantity that the map shows in colour.")
    points = param.Selector(
        objects={"17 × 17": "17", "33 × 33": "33", "65 × 65": "65"},
        default="33",
        label="Grid",
        doc="How many points the map has.",
    )
    objective = param.Selector(objects=_OBJECTIVES, label="Aim for the", doc="What the optimiser improves.")
    max_steady_n = param.Number(
        0.5,
        bounds=(0, 1e6),
        softbounds=(0, 3),
        step=0.01,
        label="Steady-state n at most",
        doc="For the optimiser and for a schedule's last stage. 0 sets no limit.",
    )
    min_capture_range = param.Number(
        0.0,
        bounds=(0, MAX_N0),
        softbounds=(0, 2e4),
        step=100,
        label="Capture range at least",
        doc="For the optimiser. 0 sets no limit.",
    )
    temperature_mk = param.Number(
        0.5,
        bounds=(0, MAX_TEMPERATURE_MK),
        softbounds=(0, 5),
        step=0.05,
        label="Temperature",
        doc="For the thermal rates and the slowest mode.",
    )
    modes = param.String(label="Of modes", doc="Names such as z1 z2, or groups: radial, axial, x. Empty means all.")
    stages = param.Number(3, bounds=(2, 5), step=1, label="Stages", doc="How many settings follow one another.")
    start_n = param.Number(
        2000.0, bounds=(2, MAX_N0), label="Schedule from n", doc="How hot the ion is that the schedule must catch."
    )

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._bounds = Bounds(visit.refresh)
        self._axes = [
            Choice(label=name, description=f"The setting along the map's {name} axis, between its bounds.").on_change(
                lambda _: visit.refresh()
            )
            for name in "xy"
        ]
        self._map, self._schedule_plot = Card(plots.MAP, self._tap, f"max(400px, {CARD_HEIGHT})"), Card(plots.SCHEDULE)
        self._mapped: tuple[Frame, tuple[str, ...]] | None = None
        self._legend, self._table, self._stages = Markup(), Markup(name="optimum"), Markup(name="stages")
        self._apply = Action(
            "Apply", self._apply_optimum, "Move the sliders to the optimum. Undo takes it back.", disabled=True
        )
        self._export = Download(
            "Sequencer table",
            "schedule.csv",
            lambda: self._planner.result.to_csv(),
            "One row a stage, as CSV.",
            disabled=True,
        )
        self._mapper = Runner(
            visit,
            "Draw the map",
            "Compute the chosen quantity over the two settings.",
            self._map_task,
            self._draw_map,
            cards=[self._map],
        )
        self._optimiser = Runner(
            visit,
            "Optimise",
            "Search the ticked settings within their bounds.",
            self._optimise_task,
            self._draw_optimum,
            key=lambda: self._key(self._optimise_task),
            beside=[self._apply],
        )
        self._planner = Runner(
            visit,
            "Plan a schedule",
            "Find stages that catch a hot ion and finish cold.",
            self._schedule_task,
            self._draw_schedule,
            key=lambda: self._key(self._schedule_task),
            cards=[self._schedule_plot],
            beside=[self._export],
        )
        self.runners = [self._mapper, self._optimiser, self._planner]
        self._modes, self._temperature = TextBox.from_param(self.param.modes), self.dial("temperature_mk", "mK")
        left = stack(
            Markup(
                heading(
                    "Bounds",
                    "The optimiser and the schedule vary what is ticked. The map takes its ranges from here too.",
                )
            ),
            self._bounds,
            self.dial("max_steady_n"),
            self.dial("min_capture_range"),
            self.choice("objective"),
            self._modes,
            self._temperature,
            self._optimiser,
            self._table,
        )
        right = stack(
            grid(*self._axes, self.choice("figure"), self.choice("points"), columns="1fr 1fr", narrow="1fr 1fr"),
            self._mapper,
            self._map,
            self._legend,
        )
        plan = stack(self.dial("stages"), self.dial("start_n", log=True), self._planner, self._stages)
        halves = functools.partial(grid, columns="minmax(0, 5fr) minmax(0, 6fr)", below=820)
        self.view = stack(halves(left, right), halves(plan, self._schedule_plot), gap=14)
        self._follow()

    def _without(self, paths: Any) -> Setup:
        """The setup with these paths at fixed values, so that moving them outdates nothing."""
        return with_values(self.state.setup, {path: self._bounds.of(path)[1] for path in paths})

    def _key(self, make: Any) -> Any:
        try:
            task = make()
            return self._without(task.args[1]), task.args[1], task.keywords
        except InputError:
            return None

    def _map_task(self) -> Any:
        paths = [axis.value for axis in self._axes]
        if paths[0] == paths[1]:
            raise InputError("Choose two different settings for x and y.")
        vary = {path: np.linspace(*self._bounds.of(path), int(self.points)).tolist() for path in paths}
        inputs = self.state.inputs
        conditions = {"n0": inputs.n0, "target": inputs.target, "temperature_mk": self.temperature_mk}
        return functools.partial(
            sweep,
            self._without(paths),
            vary,
            figures=[self.figure],
            max_minutes=self.visit.limits.job_minutes,
            **conditions,
        )

    def _optimise_task(self) -> Any:
        return functools.partial(
            optimize,
            self.state.setup,
            self._bounds.ticked(),
            objective=self.objective,
            n0=self.state.inputs.n0,
            target=self.state.inputs.target,
            modes=(self.modes.replace(",", " ").split() or None) if self.objective == "slowest_mode" else None,
            temperature_mk=self.temperature_mk,
            max_steady_n=self.max_steady_n or None,
            min_capture_range=self.min_capture_range or None,
            max_minutes=self.visit.limits.job_minutes,
        )

    def _schedule_task(self) -> Any:
        return functools.partial(
            schedule,
            self.state.setup,
            self._bounds.ticked(),
            stages=round(self.stages),
            n0=self.start_n,
            target=self.state.inputs.target,
            max_steady_n=self.max_steady_n or None,
            max_minutes=self.visit.limits.job_minutes,
        )

    def _draw_map(self, dataset: Any, inputs: Inputs) -> None:
        name = next(name for name in dataset.data_vars if name in FIGURES)
        paths = tuple(dataset[name].dims)
        x, y = (str(setting_label(inputs.setup, path)) for path in paths)
        self._mapped = replace(plots.sweep_plot(dataset)[1], x_label=x, y_label=y), paths
        key = f"Colour: {figure_label(name)}. Yellow is best, grey has no answer, and the dot is the sliders."
        self._legend.html = tag("span", key, "soft")
        self._mark()

    def _mark(self) -> None:
        if self._mapped:
            frame, paths = self._mapped
            try:
                here = {"point": xy(*(get_number(self.state.setup, path) for path in paths))}
            except InputError:  # the map is of a setup with other beams
                here = {}
            self._map.show(replace(frame, layers=frame.layers | here), self._mapper.inputs)

    def _tap(self, x: float, y: float) -> None:
        if self._mapped:
            values = {path: float(f"{value:.5g}") for path, value in zip(self._mapped[1], (x, y), strict=True)}
            self.state.apply(values, "a click on the map")

    def _apply_optimum(self) -> None:
        result = self._optimiser.result
        if result.setup.atom != self.state.setup.atom:
            self.state.refuse("This optimum was found for another ion. Optimise again, or undo the change of setup.")
            return
        evidence = Section("Optimum", (), self._table.html + notices(result.warnings))
        self._optimiser.apply(result.values, "the optimiser", [evidence])

    def _draw_optimum(self, result: Optimum, _: Inputs) -> None:
        self._table.html, self._apply.disabled = optimum_summary(result), False

    def _draw_schedule(self, result: Schedule, inputs: Inputs) -> None:
        self._schedule_plot.show(plots.schedule_frame(result), Inputs(inputs.setup, result.n0, target=result.target))
        self._stages.html, self._export.disabled = schedule_summary(result, inputs.setup), False

    def _follow(self) -> None:
        if self._bounds.suit(self.state.setup):  # results stay, marked as outdated, and Undo makes them good again
            labels = self._bounds.labels
            paths = sorted(labels, key=lambda path: not path.endswith("detuning_mhz"))
            for axis, path in zip(self._axes, paths, strict=False):
                axis.offer(labels, path)
        self._modes.visible = self.objective == "slowest_mode"
        self._temperature.visible = self._modes.visible or FIGURES[self.figure].sampled
        self._mark()

    def other_controls(self) -> dict[str, Any]:
        self._follow()
        return {f"bounds {path}": span for path, span in self._bounds.spans.items()} | dict(
            zip("xy", self._axes, strict=True)
        )

    def draw(self, content: None, readout: Readout) -> None:
        self._follow()

    def sections(self) -> list[Section]:
        return [
            *section_of("Map", self._mapper, [self._map], self._legend.html),
            *section_of("Optimum", self._optimiser, [], self._table.html),
            *section_of("Schedule", self._planner, [self._schedule_plot], self._stages.html),
        ]
