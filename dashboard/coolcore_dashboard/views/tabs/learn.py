"""Guided explorations on the real solver: predict, try, and be checked."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants

from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.base.rounding import round_up
from coolcore.cooling.crystal.modes import cooling_band, modes
from coolcore.cooling.single_mode.evolution import cool
from coolcore.cooling.single_mode.one_period import one_period
from coolcore.plots import crystal as crystal_plots
from coolcore.plots import lessons as lesson_plots
from coolcore.plots.chart import Frame
from coolcore.plots.ion import ion_animation
from coolcore.plots.levels import EXPLANATION, level_diagram
from coolcore.plots.period import period_animation
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.lessons.goals import GoalStatus, check_goal, mode_rates
from coolcore_dashboard.lessons.lesson import MAX_BYTES, Lesson, built_in, lesson_after, read_lesson
from coolcore_dashboard.lessons.progress import LessonProgress
from coolcore_dashboard.views.lesson_text import lesson_list, lesson_text
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS, main_frame, tap_detuning, tap_start
from coolcore_dashboard.views.widgets.buttons import Action, Download, Upload
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, heading, tag

_OTHERS = (crystal_plots.BAND, crystal_plots.MODE_RATES, lesson_plots.TEMPERATURE, lesson_plots.RATE_SO_FAR)
_CHARTS = {chart.name: chart for chart in (*MAIN_CHARTS, *_OTHERS)}
_PICTURES = {
    "levels": ("Levels", EXPLANATION),
    "period": ("One period of the motion", "The steady oscillation at n₀. The force is scaled to fill the picture."),
}
_MK_PER_MHZ = 1e9 * constants.h / constants.k
_period = cached(one_period)
_WITHHELD = "Make your prediction first. The plot that goes here would give the answer away."


@dataclass(frozen=True)
class _Content:
    lesson: Lesson
    views: dict[str, Frame | str]
    goals: list[GoalStatus]


def _temperature(readout: Readout) -> Frame:
    """For long enough to see the temperature level off."""
    setup, cooling, rate = readout.setup, readout.cooling, float(readout.lamb_dicke.rate_per_ms[0])
    if cooling is None:
        return Frame()
    if steady := readout.lamb_dicke.steady_state_n():
        settled_ms = round_up((math.log1p(cooling.n0 / steady) + 6) / rate)
        cooling = cool(setup, cooling.n0, times_ms=np.linspace(0, max(settled_ms, cooling.time_ms[-1]), 201))
    limit_mk = _MK_PER_MHZ * setup.atom.linewidth_mhz(setup.beams[0].transition) / 2
    return lesson_plots.mode_temperature_frame(cooling, readout.mk_per_quantum, limit_mk)


def _view(name: str, readout: Readout) -> Frame | str:
    setup, n0 = readout.setup, readout.inputs.n0
    if name == "ion":
        return ion_animation(_period(setup, n0))
    if name in _PICTURES:
        picture = level_diagram(setup) if name == "levels" else period_animation(_period(setup, n0))
        title = tag("div", Raw(heading(*_PICTURES[name])), "caption")
        return f'{title}<div style="height:calc(100% - 22px)">{picture}</div>'
    if name == "band":
        return crystal_plots.band_frame(cooling_band(setup), modes(setup), setup.mode.name)
    if name == "mode_rates":
        return crystal_plots.mode_rates_frame(mode_rates(setup, n0))
    if name == "rate_so_far":
        return lesson_plots.rate_so_far_frame(readout.rate, readout.capture_range, n0, readout.n_range)
    if name == "temperature":
        return _temperature(readout)
    return main_frame(_CHARTS[name], readout)


class LearnTab(Tab):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._progress, self._finished = LessonProgress(), set[str]()
        self._promise = Markup(tag("div", _WITHHELD, "promise"))
        self._views: dict[str, Any] = {"ion": Markup(name="ion")}
        self._text, self._plots = (
            Markup(on_pick=self._pick, name="lesson text", styles={"font-size": "14px"}),
            grid(columns="repeat(auto-fit, minmax(min(330px, 100%), 1fr))", narrow="minmax(0, 1fr)"),
        )
        self._back = Action("All lessons", lambda: setattr(self.state, "lesson", None), "Back to the list.")
        self._next = Action("Next lesson", self._start_next, "Go on to the next lesson.", look="primary")
        self._file = Download(
            "Save lesson file", "lesson.toml", lambda: self.state.lesson.text, "Download this lesson, to edit a copy."
        )
        opener = Upload(
            self._open,
            self.state.refuse,
            label="Open lesson file",
            description="Load a lesson that a teacher wrote.",
            limit_bytes=MAX_BYTES,
        )
        # In this order, a phone shows the plots straight under the task. A wide screen has them on the right.
        self.view = grid(
            stack(self._views["ion"], self._text, row(self._next)),
            stack(self._plots, styles={"grid-row": "span 2"}),
            row(self._back, self._file, opener),
            columns="370px minmax(0, 1fr)",
            narrow="minmax(0, 1fr)",
        )
        self.view.styles = {**self.view.styles, "grid-template-rows": "auto 1fr"}
        self.state.param.watch(self._begin, "lesson")
        self._begin()

    def _start(self, lesson: Lesson) -> None:
        self.state.load(lesson=lesson, **vars(lesson.start()))

    def _start_next(self) -> None:
        if following := self.state.lesson and lesson_after(self.state.lesson):
            self._start(following)

    def _open(self, name: str, content: bytes) -> None:
        try:
            self._start(read_lesson(content))
        except InputError as error:
            self.state.refuse(f"'{name}' was not opened. {error}")

    def _pick(self, choice: str) -> None:
        lesson = self.state.lesson
        if choice in built_in():
            self._start(built_in()[choice])
        elif lesson and self._progress.guess is None and choice in map(str, range(len(lesson.choices))):
            self._progress.guess = int(choice)
            self._show_plots()
            self._write()

    def _tap(self, name: str, x: float, y: float) -> None:
        """A click on a plot moves only what the lesson has a slider for."""
        state = self.state
        path = f"{state.setup.beams[state.inputs.beam].name}.detuning_mhz" if name == "spectrum" else "n0"
        if (
            state.lesson
            and name in ("spectrum", "rate", "rate_so_far", "recooling")
            and any(each.paths == [path] for each in state.lesson.control)
        ):
            (tap_detuning if name == "spectrum" else tap_start)(state, x, y)

    def _begin(self, *_: object) -> None:
        lesson = self.state.lesson
        self._progress = LessonProgress()
        names = list(dict.fromkeys(lesson.plots)) if lesson else []
        for name in names:
            if name not in self._views:
                tap = functools.partial(self._tap, name)
                styles = {"height": f"max(330px, {CARD_HEIGHT})" if name == "levels" else CARD_HEIGHT}
                self._views[name] = Card(_CHARTS[name], tap) if name in _CHARTS else Markup(name=name, styles=styles)
        self.clear()
        self._show_plots()
        self._plots.styles = (
            {"min-width": "0", "grid-template-columns": "minmax(0, 1fr)"} if len(names) <= 2 else {"min-width": "0"}
        )
        self._back.visible = self._file.visible = bool(lesson)
        self._views["ion"].visible = bool(lesson and lesson.animation)

    def _write(self) -> None:
        lesson, progress = self.state.lesson, self._progress
        progress.update()
        if lesson and progress.reached:
            self._finished.add(lesson.title)
        self._text.html = lesson_text(lesson, progress) if lesson else lesson_list(self._finished)
        self._next.visible = bool(progress.reached and lesson and lesson_after(lesson))

    def _show_plots(self) -> None:
        lesson = self.state.lesson
        withheld = lesson.after_prediction if lesson and self._progress.guess is None else []
        shown = [self._views[name] for name in dict.fromkeys(lesson.plots if lesson else ()) if name not in withheld]
        self._plots.objects = [self._promise] * bool(withheld) + shown

    def settings(self) -> Lesson | None:
        return self.state.lesson

    def solve(self, readout: Readout, settings: Lesson | None) -> _Content | None:
        if not settings:
            return None
        goals = [check_goal(readout, goal.figure, goal.at_least, goal.at_most) for goal in settings.goal]
        names = [*settings.plots, *["ion"] * settings.animation]
        return _Content(settings, {name: _view(name, readout) for name in names}, goals)

    def withheld(self, readout: Readout, settings: Lesson | None) -> list[str]:
        """Where W(n) is drawn only as far as n₀, its zero stays unknown until n₀ has passed it."""
        is_unknown = (
            settings and "rate_so_far" in settings.plots and readout.inputs.n0 < (readout.capture_range or math.inf)
        )
        return ["Capture range"] if is_unknown else []

    def draw(self, content: _Content | None, readout: Readout) -> None:
        if not content or content.lesson is not self.state.lesson:
            return
        for name, view in content.views.items():
            if isinstance(view, str):
                self._views[name].html = view
            else:
                self._views[name].show(view, readout.inputs)
        self._progress.goals = content.goals
        self._write()

    def clear(self) -> None:
        for view in self._views.values():
            if isinstance(view, Card):
                view.show(None)
            else:
                view.html = ""
        self._progress.goals = []
        self._write()
