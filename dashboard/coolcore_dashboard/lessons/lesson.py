"""A lesson file: a setup, a few controls, a question and a goal."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.base.text import decode
from coolcore.setups.files import load_preset, parse_toml
from coolcore.setups.validation import setup_from_data
from coolcore_dashboard.lessons.goals import GOAL_VALUES
from coolcore_dashboard.state.inputs import Inputs, check_solvable
from coolcore_dashboard.state.links import pack, unpack
from coolcore_dashboard.state.sliders import SliderSpec, slider_for

FORMAT = 1
MAX_BYTES = 20_000
Plot = Literal[
    "spectrum", "rate", "rate_so_far", "evolution", "temperature", "recooling", "band", "levels", "period", "mode_rates"
]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Control(_Table):
    paths: Annotated[list[str], Field(min_length=1, max_length=8)]
    label: str | None = None
    low: FiniteFloat | None = None
    high: FiniteFloat | None = None
    solution: FiniteFloat | None = None
    """A value at which the goals are met."""


class LessonGoal(_Table):
    figure: str
    """The name of the value to check, one of ``GOAL_VALUES``."""
    at_least: FiniteFloat | None = None
    at_most: FiniteFloat | None = None


class Lesson(_Table):
    format: Literal[1] = 1
    title: str
    introduction: str
    question: str
    choices: Annotated[list[str], Field(min_length=2, max_length=6)]
    answer: int
    """Counted from 1."""
    task: str
    explanation: str
    plots: Annotated[list[Plot], Field(min_length=1, max_length=4)]
    after_prediction: list[Plot] = []
    """Those of the plots that would give the answer away."""
    animation: bool = False
    """Whether to show the ion at n₀ and the photons that it scatters."""
    preset: str | None = None
    setup: dict[str, Any] | None = None
    set: dict[str, Any] = {}
    control: Annotated[list[Control], Field(min_length=1, max_length=12)]
    goal: Annotated[list[LessonGoal], Field(min_length=1, max_length=8)]
    _text: str = ""

    @property
    def text(self) -> str:
        """The file that it came from."""
        return self._text

    def start(self) -> Inputs:
        inputs = Inputs(load_preset(self.preset) if self.preset else setup_from_data(self.setup or {})).changed(
            self.set
        )
        check_solvable(inputs.setup)
        return inputs

    def sliders(self) -> tuple[SliderSpec, ...]:
        setup, sliders = self.start().setup, []
        for control in self.control:
            usual, *_ = (slider_for(setup, path) for path in control.paths)
            low, high = (
                own if given is None else given for given, own in ((control.low, usual.low), (control.high, usual.high))
            )
            if not 1e-9 < high - low < 1e9 or (usual.log and low <= 0):
                raise InputError(
                    f"The control for {control.paths[0]} needs a low below its high, and above zero for n0."
                )
            label = control.label or usual.name
            sliders.append(replace(usual, paths=tuple(control.paths), group="Lesson", label=label, low=low, high=high))
        return tuple(sliders)

    def within(self, inputs: Inputs) -> Inputs:
        """The lesson's start, with its own controls where ``inputs`` has them. A link can set nothing else."""
        try:
            return self.start().changed(
                {path: slider.value(inputs) for slider in self.sliders() for path in slider.paths}
            )
        except InputError:
            return self.start()

    def query(self) -> dict[str, str]:
        """What a link needs to open it."""
        names = [name for name, lesson in built_in().items() if lesson.text == self.text]
        return {"lesson": names[0]} if names else {"lesson_file": pack(self.text)}


def _explain(error: Mapping[str, Any]) -> str:
    place = ".".join(str(part + 1 if isinstance(part, int) else part)[:60] for part in error["loc"])
    if error["type"] == "missing":
        return f"The lesson has no {place}, which is needed."
    if error["type"] != "extra_forbidden":
        return f"{place}: {error['msg']}."
    table = {"control": Control, "goal": LessonGoal}.get(error["loc"][0], Lesson) if len(error["loc"]) > 1 else Lesson
    return f"Unknown key '{place}'. {suggest(str(error['loc'][-1]), table.model_fields)}"  # type: ignore[attr-defined]


def read_lesson(content: bytes) -> Lesson:
    if len(content) > MAX_BYTES:
        raise InputError(f"A lesson file can be at most {MAX_BYTES // 1000} kB.")
    data = parse_toml(content)
    if type(version := data.get("format")) is int and version > FORMAT:
        raise InputError(f"This lesson is in format {version}, from a newer coolcore. Update coolcore to open it.")
    try:
        lesson = Lesson.model_validate(data)
    except ValidationError as failure:
        raise InputError(
            _explain(min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden"))
        ) from None
    if (lesson.preset is None) == (lesson.setup is None):
        raise InputError("A lesson needs exactly one of preset and [setup].")
    if not 1 <= lesson.answer <= len(lesson.choices):
        raise InputError(f"answer must be the number of one of the choices, from 1 to {len(lesson.choices)}.")
    if unknown := [name for name in lesson.after_prediction if name not in lesson.plots]:
        raise InputError(f"after_prediction names {quoted(unknown[0])}, which is not among the plots.")
    for goal in lesson.goal:
        if goal.figure not in GOAL_VALUES:
            raise InputError(f"A goal cannot be set on {quoted(goal.figure)}. {suggest(goal.figure, GOAL_VALUES)}")
        if goal.at_least is None and goal.at_most is None:
            raise InputError(f"The goal on {goal.figure} needs at_least or at_most.")
    lesson.sliders()
    lesson._text = decode(content)
    return lesson


@functools.cache
def built_in() -> dict[str, Lesson]:
    """By the name that links use: the file's, less its number."""
    files = sorted((file for file in resources.files(__package__).iterdir() if file.name.endswith(".toml")), key=str)
    return {file.name.removesuffix(".toml").partition("-")[2]: read_lesson(file.read_bytes()) for file in files}


def lesson_after(lesson: Lesson) -> Lesson | None:
    """The next of those built in. None after the last, and after a teacher's own."""
    return next(
        (second for first, second in itertools.pairwise(built_in().values()) if first.text == lesson.text), None
    )


def lesson_from_query(query: Mapping[str, str]) -> Lesson | None:
    if "lesson_file" in query:
        return read_lesson(unpack(query["lesson_file"]).encode())
    if "lesson" in query and query["lesson"] not in built_in():
        raise InputError(f"There is no lesson named {quoted(query['lesson'])}. {suggest(query['lesson'], built_in())}")
    return built_in()[query["lesson"]] if "lesson" in query else None
