"""The middle of the tab: the list of beams, and the form of the one that is chosen."""

from collections.abc import Callable
from typing import Any

import panel as pn

from coolcore_dashboard.state import edits
from coolcore_dashboard.state.controls import SidebandControls
from coolcore_dashboard.state.details import BeamDetails
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.tabs.setup.form import field, part
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.inputs import Choice
from coolcore_dashboard.views.widgets.layout import row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, pick_button, tag


class _SidebandRows:
    def __init__(self, state: PageState, beam: int, index: int, on_pick: Callable[[str], object]) -> None:
        self.controls, self._title = SidebandControls(state, beam, index), Markup(on_pick=on_pick)
        fields = (field(self.controls, key, f"Setup sideband {index + 1}") for key in ("offset_mhz", "ratio"))
        self.view = stack(self._title, *fields, gap=3)

    def follow(self, beam: int) -> None:
        self.controls.beam, index = beam, self.controls.index
        self.controls.follow()
        actions = {"off": "Switch off"} if self.controls.ratio else {"on": "Switch on"}
        buttons = "".join(
            f'<button class="small" data-pick="{action} {index}" aria-label="{text} sideband {index + 1}">'
            f"{text}</button>"
            for action, text in (actions | {"copy": "Copy", "remove": "Remove"}).items()
        )
        self._title.html = tag("div", Raw(tag("b", f"Sideband {index + 1}") + buttons), "chips")


class BeamForm(pn.viewable.Viewer):
    """``on_choice`` hears when another beam is chosen."""

    def __init__(self, state: PageState, on_choice: Callable[[], object]) -> None:
        super().__init__()
        self._state, self._on_choice = state, on_choice
        self.controls = beam = BeamDetails(state, 0)
        self._list = Markup(on_pick=self.choose, name="beams")
        self._sidebands: list[_SidebandRows] = []
        self._sideband_rows = stack(gap=5)

        def box(key: str, **params: Any) -> Any:
            return field(beam, key, "Setup beam", **params)

        self._hyperfine = Choice.for_control(beam, "hyperfine_line", beam.hyperfine_lines)
        self._geometry = part(
            "Direction and polarisation",
            "The way that the light travels.",
            *map(box, ("direction", "polar_deg", "azimuth_deg", "polarization_deg", "ellipticity_deg")),
        )
        self._optical = stack(*map(box, ("power_uw", "waist_um", "intensity_mw_mm2")), gap=3)
        self._eta = box("eta")
        buttons = row(
            Action("Add beam", self._add, "A weak beam on the ion's first transition."),
            Action("Copy beam", self._copy, "Another like this one."),
            Action("Remove beam", self._remove, "Undo brings it back."),
        )
        identity = part(
            "Beams",
            "Choose one to edit it.",
            self._list,
            buttons,
            box("beam_name"),
            Choice.for_control(beam, "transition", lambda: list(state.setup.atom.scheme.transitions)),
            self._hyperfine,
            box("detuning_mhz"),
            box("laser", placeholder="its own"),
            box("linewidth_khz"),
            self._eta,
        )
        strength = part(
            "Strength",
            "Type any one, and the others follow. All are the carrier's, at the centre of the beam.",
            box("on"),
            self._optical,
            box("saturation"),
            box("rabi_mhz"),
            Choice.for_control(beam, "line", beam.lines),
            box("line_rabi_mhz"),
            box("light_shift_mhz"),
        )
        more = Action(
            "Add sideband", lambda: self._sideband("add 0"), "A further tone, from a modulator.", align="start"
        )
        self._view = stack(identity, self._geometry, strength, stack(self._sideband_rows, more, gap=4), gap=10)

    def __panel__(self) -> Any:
        return self._view

    def choose(self, index: str) -> None:
        if index in map(str, range(len(self._state.setup.beams))):
            self.controls.index = int(index)
            self._state.history.end_drag()
            self._on_choice()

    def _edit(self, edit: Callable[[], Inputs], words: str) -> bool:
        return self._state.attempt(lambda: self._state.take(edit(), words))

    def _add(self) -> None:
        if self._edit(lambda: edits.add_beam(self._state.inputs), "Add a beam"):
            self.choose(str(len(self._state.setup.beams) - 1))

    def _copy(self) -> None:
        beam = self.controls
        if self._edit(lambda: edits.copy_beam(self._state.inputs, beam.index), f"Copy beam {beam.beam.name}"):
            self.choose(str(len(self._state.setup.beams) - 1))

    def _remove(self) -> None:
        beam = self.controls
        self._edit(lambda: edits.remove_beam(self._state.inputs, beam.index), f"Remove beam {beam.beam.name}")

    def _sideband(self, pick: str) -> None:
        action, _, position = pick.partition(" ")
        inputs, beam = self._state.inputs, self.controls.index
        if action != "add" and position not in map(str, range(len(self.controls.beam.sidebands or ()))):
            return  # a second click on a sideband that has gone
        actions = {
            "add": ("Add", lambda: edits.add_sideband(inputs, beam)),
            "copy": ("Copy", lambda: edits.add_sideband(inputs, beam, int(position))),
            "remove": ("Remove", lambda: edits.remove_sideband(inputs, beam, int(position))),
            "on": ("Switch on", lambda: edits.switch(inputs, beam, True, int(position))),
            "off": ("Switch off", lambda: edits.switch(inputs, beam, False, int(position))),
        }
        if action in actions:
            verb, edit = actions[action]
            self._edit(edit, f"{verb} a sideband of beam {self.controls.beam.name}")

    def follow(self) -> None:
        setup, beam = self._state.setup, self.controls
        beam.index = min(beam.index, len(setup.beams) - 1)
        chips = (
            pick_button(str(index), each.name + " (off)" * (not getattr(each, each.strength_key)), index == beam.index)
            for index, each in enumerate(setup.beams)
        )
        self._list.html = tag("div", Raw("".join(chips)), "chips")
        self._geometry.visible = self._optical.visible = bool(setup.field)
        self._hyperfine.visible, self._eta.visible = len(beam.hyperfine_lines()) > 1, bool(setup.mode.eta)
        beam.follow()
        count = len(beam.beam.sidebands or ())
        for index in range(len(self._sidebands), count):
            self._sidebands.append(_SidebandRows(self._state, beam.index, index, self._sideband))
            self._sideband_rows.append(self._sidebands[-1].view)
        for index, rows in enumerate(self._sidebands):
            rows.view.visible = index < count
            if index < count:
                rows.follow(beam.index)
