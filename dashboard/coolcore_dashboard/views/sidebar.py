"""The sidebar: the preset, and a slider for each value, grouped as on the laser table."""

import itertools
from dataclasses import replace
from typing import Any

import panel as pn

from coolcore.setups.files import load_preset, presets
from coolcore.setups.paths import tunable_values
from coolcore_dashboard.state.controls import Controls, SharedValue
from coolcore_dashboard.state.labels import place_of
from coolcore_dashboard.state.provenance import preset_titled
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.state.sliders import EFFICIENCY, NO_RF, TARGET, SliderSpec, sliders_for
from coolcore_dashboard.views.widgets.inputs import Choice, Dial
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, tag

_OWN = "own setup"
_PRESETS = {name: name for name in presets()}


class Sliders:
    """A dial for each slider, bound to the parameter that declares it."""

    def __init__(self, state: PageState, sliders: tuple[SliderSpec, ...]) -> None:
        self._controls: dict[object, Controls] = {}
        self.dials = []
        for slider in sliders:
            place = place_of(slider.paths[0], state.setup) if slider.group != "Lesson" else None
            kind, arguments = (place.kind, place.indices) if place else (SharedValue, (slider.paths,))
            if (kind, arguments) not in self._controls:
                self._controls[kind, arguments] = kind(state, *arguments)
            looks = {"label": slider.label, "unit": slider.unit, "description": slider.help, "group": slider.group}
            span = {
                "start": slider.low,
                "end": slider.high,
                "step": slider.step,
                "log": slider.log,
                "slider": slider.draggable,
            }
            key = place.key if place else "value"
            self.dials.append(
                Dial.for_control(self._controls[kind, arguments], key, name=slider.paths[0], **looks, **span)
            )

    def follow(self) -> None:
        for controls in self._controls.values():
            controls.follow()


class Sidebar(pn.viewable.Viewer):
    def __init__(self, state: PageState) -> None:
        super().__init__()
        self._state, self._sliders, self._syncing = state, Sliders(state, ()), False
        self._preset = Choice(label="Preset", description="A ready-made setup. Undo brings yours back.")
        self._mode = Choice(label="Selected", description="The mode that the headline and the plots describe.")
        self._preset.on_change(self._pick_preset)
        self._mode.on_change(self._pick_mode)
        self._shape: object = None
        self._paths: object = None
        self._rf: Markup | None = None
        self._mode_names: tuple[str, ...] = ()
        self._title, self._groups = Markup(name="title"), stack(gap=3)
        self._view = stack(self._preset, self._title, self._groups, gap=3, styles={"padding": "6px 12px 12px"})
        state.param.watch(self._follow, ["inputs", "loaded", "lesson"])
        self._follow(None)

    def __panel__(self) -> Any:
        return self._view

    def _pick_preset(self, name: str) -> None:
        if not self._syncing and name != _OWN:
            self._state.load(load_preset(name), origin=f"the preset {name}", solvable=False)

    def _pick_mode(self, name: str) -> None:
        if not self._syncing and not self._state.change({"mode.name": name}):
            self._follow()

    def _follow(self, *events: Any) -> None:
        state, self._syncing = self._state, True
        try:
            setup, lesson = state.setup, state.lesson
            paths = list(tunable_values(setup)), bool(setup.mode.name)
            if paths != self._paths or any(event is None or event.name != "inputs" for event in events):
                self._paths = paths
                self._rebuild()
            self._sliders.follow()
            self.offer_modes(self._mode_names)
            self._name_the_setup()
            self._preset.visible = not lesson
        finally:
            self._syncing = False

    def offer_modes(self, names: tuple[str, ...]) -> None:
        """Which modes there are depends on the crystal's shape, so they come from the solver."""
        selected, syncing = self._state.setup.mode.name or "", self._syncing
        self._mode_names, self._syncing = names, True
        self._mode.offer(dict.fromkeys((*names, selected)).keys(), selected)
        self._syncing = syncing

    def show_rf(self, html: str) -> None:
        if self._rf:
            self._rf.html = html

    def _name_the_setup(self) -> None:
        """An edited preset has an entry of its own, so that choosing the preset again starts afresh."""
        state, options = self._state, dict(_PRESETS)
        name, preset = preset_titled(state.setup.title) or (None, None)
        if state.setup != preset:
            options, name = options | {_OWN: f"{name}, edited" if name else _OWN}, _OWN
        self._preset.offer(options, name)
        hint = "This lesson shows only the controls that matter to it."
        self._title.html = notice(hint, "info") if state.lesson else tag("div", state.title, "soft")

    def _rebuild(self) -> None:
        setup, lesson = self._state.setup, self._state.lesson
        sliders = lesson.sliders() if lesson else sliders_for(setup)
        if not lesson and setup.crystal and not setup.crystal.rf_mhz:
            sliders = (*sliders, NO_RF)
        if not lesson:
            sliders = (sliders[0], TARGET, *sliders[1:], EFFICIENCY)
        shape = [replace(slider, low=0, high=1) for slider in sliders], bool(setup.mode.name), lesson
        if shape == self._shape:  # the same sliders, perhaps with new ranges
            for slider, dial in zip(sliders, self._sliders.dials, strict=True):
                dial.param.update(start=slider.low, end=slider.high, step=slider.step)
            return
        self._shape, self._sliders = shape, Sliders(self._state, sliders)
        objects = []
        for group, members in itertools.groupby(
            zip(sliders, self._sliders.dials, strict=True), lambda pair: pair[0].group
        ):
            objects.append(Markup(tag("h3", group), margin=(5, 0, 0, 0)))
            objects += [self._mode] * (group == "Mode" and bool(setup.mode.name) and not lesson)
            objects += [dial for _, dial in members]
            if group == "Crystal" and setup.crystal and setup.crystal.rf_mhz:
                self._rf = Markup(name="rf")
                objects.append(self._rf)
        self._groups.objects = objects
