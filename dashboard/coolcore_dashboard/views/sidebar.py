"""The sidebar: the preset, and a slider for each value, grouped as on the laser table."""

import itertools
from dataclasses import replace
from typing import Any

import panel as pn
import param

from coolcore.setups.files import load_preset, presets
from coolcore_dashboard.state.knobs import Knob, knobs_for
from coolcore_dashboard.state.links import nearest_preset
from coolcore_dashboard.state.session import State
from coolcore_dashboard.views.widgets.inputs import Choice, Dial
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, tag

_OWN = "own setup"


class Sliders:
    """Dials for some knobs, each declared as a parameter and kept equal to the state."""

    def __init__(self, state: State, knobs: tuple[Knob, ...]) -> None:
        self.knobs, self._state, self._following = knobs, state, False
        self.dials = []
        for index, knob in enumerate(knobs):
            declared = param.Number(
                knob.value(state.inputs),
                softbounds=(knob.low, knob.high),
                step=knob.step,
                label=knob.label,
                doc=knob.help,
            )
            holder = type("Control", (param.Parameterized,), {"value": declared})()
            holder.param.watch(lambda event, index=index: self._moved(index, event.new), "value")
            settings = {"unit": knob.unit, "log": knob.log, "group": knob.group, "name": knob.paths[0]}
            self.dials.append(Dial.from_param(holder.param.value, on_unread=state.refuse, **settings))

    def _moved(self, index: int, value: float) -> None:
        if not self._following and not self._state.change(dict.fromkeys(self.knobs[index].paths, value)):
            self.follow()

    def follow(self) -> None:
        self._following = True
        try:
            for knob, dial in zip(self.knobs, self.dials, strict=True):
                if dial.value != (value := knob.value(self._state.inputs)):
                    dial.value = value
        finally:
            self._following = False


class Controls(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._sliders, self._syncing = state, Sliders(state, ()), False
        self._preset = Choice(label="Preset", name="preset", description="A ready-made setup. Undo brings yours back.")
        self._mode = Choice(
            label="Selected", name="mode.name", description="The mode that the headline and the plots describe."
        )
        self._preset.on_change(self._pick_preset)
        self._mode.on_change(self._pick_mode)
        self._shape: object = None
        self._title, self._groups = Markup(), stack(gap=3)
        self._view = stack(self._preset, self._title, self._groups, gap=3, styles={"padding": "6px 12px 12px"})
        state.param.watch(self._follow, ["inputs", "loaded", "lesson"])
        self._follow(None)

    def __panel__(self) -> Any:
        return self._view

    def _pick_preset(self, name: str) -> None:
        if not self._syncing and name != _OWN:
            self._state.attempt(lambda: self._state.load(load_preset(name)))

    def _pick_mode(self, name: str) -> None:
        if not self._syncing:
            self._state.change({"mode.name": name})

    def _follow(self, *events: Any) -> None:
        state, self._syncing = self._state, True
        try:
            if any(event is None or event.name != "inputs" for event in events):
                self._rebuild()
            self._sliders.follow()
            self._mode.value = state.setup.mode.name or ""
        finally:
            self._syncing = False

    def _rebuild(self) -> None:
        setup, lesson = self._state.setup, self._state.lesson
        preset = nearest_preset(setup)
        self._preset.offer((*presets(), *([] if preset else [_OWN])), preset or _OWN)
        self._preset.visible = not lesson
        self._mode.offer(setup.crystal.mode_names if setup.crystal else (), setup.mode.name or "")
        hint = "This lesson shows only the controls that matter to it."
        self._title.html = notice(hint, "info") if lesson else tag("div", setup.title or "", "soft")
        knobs = lesson.knobs() if lesson else knobs_for(setup)
        shape = [replace(knob, low=0, high=1) for knob in knobs], bool(setup.mode.name), lesson
        if shape == self._shape:  # the same sliders, perhaps with new ranges
            for knob, dial in zip(knobs, self._sliders.dials, strict=True):
                dial.param.update(start=knob.low, end=knob.high, step=knob.step)
            return
        self._shape, self._sliders = shape, Sliders(self._state, knobs)
        objects = []
        for group, members in itertools.groupby(
            zip(knobs, self._sliders.dials, strict=True), lambda pair: pair[0].group
        ):
            objects.append(Markup(tag("h3", group), margin=(5, 0, 0, 0)))
            objects += [self._mode] * (group == "Mode" and bool(setup.mode.name) and not lesson)
            objects += [dial for _, dial in members]
        self._groups.objects = objects
