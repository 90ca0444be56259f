"""Guided explorations on the real solver: predict, try, and be checked."""

import functools
from dataclasses import dataclass
from typing import Any

from coolcore.base.errors import InputError
from coolcore.cooling.modes import cooling_band, modes
from coolcore.cooling.one_period import one_period
from coolcore.plots import crystal as crystal_plots
from coolcore.plots.chart import Frame
from coolcore.plots.levels import level_diagram
from coolcore.plots.period import period_animation
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.lessons.goals import Verdict, judge, mode_rates
from coolcore_dashboard.lessons.lesson import MAX_BYTES, Lesson, built_in, read_lesson
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS, main_frame, tap_detuning, tap_start
from coolcore_dashboard.views.widgets.buttons import Action, Download, Upload
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, heading, notice, pick_button, tag

_CHARTS = {chart.name: chart for chart in (*MAIN_CHARTS, crystal_plots.BAND, crystal_plots.MODE_RATES)}
_PICTURES = {
    "levels": ("Levels", "Discs show the populations at rest. The bold lines are the nearest dark resonance."),
    "period": ("One period of the motion", "The steady oscillation at n₀. The force is scaled to fill the picture."),
}
_WELCOME = (
    "Each lesson loads its own setup, asks you to predict, and lets you find out. Undo brings your own setup back."
)


@dataclass(frozen=True)
class _Content:
    lesson: Lesson
    views: dict[str, Frame | str]
    verdicts: list[Verdict]


def _view(name: str, readout: Readout) -> Frame | str:
    setup, n0 = readout.setup, readout.inputs.n0
    if name in _PICTURES:
        picture = level_diagram(setup) if name == "levels" else period_animation(one_period(setup, n0))
        title = tag("div", Raw(heading(*_PICTURES[name])), "caption")
        return f'{title}<div style="height:calc(100% - 22px)">{picture}</div>'
    if name == "band":
        return crystal_plots.band_frame(cooling_band(setup), modes(setup), setup.mode.name)
    if name == "mode_rates":
        return crystal_plots.mode_rates_frame(mode_rates(setup, n0))
    return main_frame(_CHARTS[name], readout)


class LearnTab(Tab):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._guess: int | None = None
        self._verdicts: list[Verdict] = []
        self._reached, self._finished = False, set[str]()
        self._views: dict[str, Any] = {}
        self._text, self._plots = (
            Markup(on_pick=self._pick, name="lesson text", styles={"font-size": "14px"}),
            grid(columns="repeat(auto-fit, minmax(min(330px, 100%), 1fr))", narrow="minmax(0, 1fr)"),
        )
        self._back = Action("All lessons", lambda: setattr(self.state, "lesson", None), "Back to the list.")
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
        self.view = grid(
            stack(self._text, row(self._back, self._file, opener)),
            self._plots,
            columns="370px minmax(0, 1fr)",
            narrow="minmax(0, 1fr)",
        )
        self.state.param.watch(self._begin, "lesson")
        self._begin()

    def _start(self, lesson: Lesson) -> None:
        self.state.load(lesson=lesson, **vars(lesson.start()))

    def _open(self, name: str, content: bytes) -> None:
        try:
            self._start(read_lesson(content))
        except InputError as error:
            self.state.refuse(f"'{name}' was not opened. {error}")

    def _pick(self, choice: str) -> None:
        if choice in built_in():
            self._start(built_in()[choice])
        elif self.state.lesson and self._guess is None and choice in map(str, range(len(self.state.lesson.choices))):
            self._guess = int(choice)
            self._write()

    def _tap(self, name: str, x: float, y: float) -> None:
        """A click on a plot moves only what the lesson has a slider for."""
        state = self.state
        path = f"{state.setup.beams[state.inputs.beam].name}.detuning_mhz" if name == "spectrum" else "n0"
        if (
            state.lesson
            and name in ("spectrum", "rate", "recooling")
            and any(each.paths == [path] for each in state.lesson.control)
        ):
            (tap_detuning if name == "spectrum" else tap_start)(state, x, y)

    def _begin(self, *_: object) -> None:
        lesson = self.state.lesson
        self._guess, self._verdicts, self._reached = None, [], False
        names = list(dict.fromkeys(lesson.plots)) if lesson else []
        for name in names:
            if name not in self._views:
                tap = functools.partial(self._tap, name)
                styles = {"height": f"max(330px, {CARD_HEIGHT})" if name == "levels" else CARD_HEIGHT}
                self._views[name] = Card(_CHARTS[name], tap) if name in _CHARTS else Markup(name=name, styles=styles)
        self.clear()
        self._plots.objects = [self._views[name] for name in names]
        self._plots.styles = (
            {"min-width": "0", "grid-template-columns": "minmax(0, 1fr)"} if len(names) <= 2 else {"min-width": "0"}
        )
        self._back.visible = self._file.visible = bool(lesson)

    def _write(self) -> None:
        lesson = self.state.lesson
        if not lesson:
            buttons = "".join(
                pick_button(name, f"{index}. {each.title}{' ✓' * (each.title in self._finished)}", False)
                for index, (name, each) in enumerate(built_in().items(), start=1)
            )
            self._text.html = (
                tag("h2", "Why cooling works, and why it stops")
                + tag("p", _WELCOME)
                + tag("div", Raw(buttons), "choices")
            )
            return
        choices = "".join(
            pick_button(str(index), text, index == self._guess) for index, text in enumerate(lesson.choices)
        )
        parts: list[str] = [
            tag("h2", lesson.title),
            tag("p", lesson.introduction),
            tag("h3", "Predict"),
            tag("p", lesson.question),
            tag("div", Raw(choices), "choices"),
        ]
        if self._guess is not None:
            self._reached |= bool(self._verdicts) and all(verdict.met for verdict in self._verdicts)
            parts += [tag("h3", "Try it"), tag("p", lesson.task)]
            parts += [
                notice(f"{'✓' if each.met else '✗'} {each.text}", "good" if each.met else "info")
                for each in self._verdicts
            ]
        if self._reached:
            self._finished.add(lesson.title)
            right = (
                "Your prediction was right."
                if self._guess == lesson.answer - 1
                else f"The answer is: {lesson.choices[lesson.answer - 1]}."
            )
            parts += ["<p></p>", tag("h3", f"Goal reached. {right}"), tag("p", lesson.explanation)]
        self._text.html = "".join(parts)

    def settings(self) -> Lesson | None:
        return self.state.lesson

    def solve(self, readout: Readout, settings: Lesson | None) -> _Content | None:
        if not settings:
            return None
        verdicts = [judge(readout, goal.figure, goal.at_least, goal.at_most) for goal in settings.goal]
        return _Content(settings, {name: _view(name, readout) for name in settings.plots}, verdicts)

    def draw(self, content: _Content | None, readout: Readout) -> None:
        if not content or content.lesson is not self.state.lesson:
            return
        for name, view in content.views.items():
            if isinstance(view, str):
                self._views[name].html = view
            else:
                self._views[name].show(view, readout.inputs)
        self._verdicts = content.verdicts
        self._write()

    def clear(self) -> None:
        for view in self._views.values():
            if isinstance(view, Card):
                view.show(None)
            else:
                view.html = ""
        self._verdicts = []
        self._write()
