"""The left of the tab: the ion, the field, the trap and the mode."""

from typing import Any

import panel as pn

from coolcore.setups.species import SPECIES
from coolcore_dashboard.state import edits
from coolcore_dashboard.state.controls import ModeControls, SharedValue
from coolcore_dashboard.state.details import MOTIONS, OWN_ION, FieldDetails, SetupDetails, TrapDetails
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.tabs.setup.form import field, part
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.inputs import Choice, TextArea, TickBox
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup, tag

_DECAY = "This transition's partial decay rate over 2π."
_OWN_ION = (
    "The [atom] table of the setup file. Change a constant, or write another ion: the first level is the ground state, "
    "and a transition is named LOWER-UPPER."
)


class AtomicData(pn.viewable.Viewer):
    """The decay rates and, as text, the whole level scheme. A refused text stays in its box, to be mended."""

    def __init__(self, state: PageState) -> None:
        super().__init__()
        self._state = state
        self._atom: object = None
        self._transitions: list[str] = []
        self._decays: list[SharedValue] = []
        self._rates, self._text = stack(gap=3), TextArea(label="Level scheme", rows=11)
        use = Action("Use this ion", lambda: state.attempt(self._use), "Check the text, and take it.", align="start")
        self._own = stack(self._text, Markup(tag("span", _OWN_ION, "soft")), use, gap=3)
        self._view = part("Atomic data", "The numbers of the ion itself.", self._rates, self._own)
        self._view.margin = (0, 0, 14, 0)

    def __panel__(self) -> Any:
        return self._view

    def _use(self) -> None:
        inputs, note = edits.with_atom_text(self._state.inputs, self._text.value)
        self._state.take(inputs, "Level scheme", note or "The level scheme is now as in the text.")

    def follow(self) -> None:
        setup = self._state.setup
        if list(setup.atom.scheme.transitions) != self._transitions:
            self._transitions = list(setup.atom.scheme.transitions)
            self._decays = [SharedValue(self._state, (f"atom.decay_mhz.{name}",)) for name in self._transitions]
            self._rates.objects = [
                field(decay, "value", label=f"Decay rate of {name}", unit="MHz", description=_DECAY, width=310)
                for name, decay in zip(self._transitions, self._decays, strict=True)
            ]
        if setup.atom != self._atom:
            self._atom, self._own.visible = setup.atom, setup.atom.scheme.is_real
            self._text.value = edits.atom_text(setup) if setup.atom.scheme.is_real else ""
            for decay in self._decays:
                decay.follow()


class IonForm(pn.viewable.Viewer):
    def __init__(self, state: PageState) -> None:
        super().__init__()
        self._state = state
        self._data: AtomicData | None = None
        self._controls = whole, magnet, trap, mode = [
            kind(state) for kind in (SetupDetails, FieldDetails, TrapDetails, ModeControls)
        ]
        self._species = Choice.for_control(whole, "species", self._species_names)
        self._motion = Choice.for_control(whole, "motion", self._motions)
        self.atomic_data = stack()
        """Filled when it is first asked for, and placed by the tab, since its text needs the width."""
        more = TickBox(label="Show the atomic data, or enter your own ion").on_change(self._show_data)
        self._field = part(
            "Field",
            "B is the axis to which σ⁻, π and σ⁺ refer.",
            field(magnet, "gauss"),
            field(magnet, "direction", label="B direction"),
            *(field(magnet, key, "Setup B") for key in ("polar_deg", "azimuth_deg")),
        )
        self._micromotion = stack(*(field(trap, f"micromotion_{axis}_nm") for axis in "xyz"), gap=3)
        keys = ("ions", "trap_ion", "x_mhz", "y_mhz", "z_mhz", "rf_mhz")
        self._trap = stack(*(field(trap, key) for key in keys), self._micromotion, gap=3)
        self._by_hand = stack(field(mode, "frequency_mhz"), field(mode, "emission_eta"), gap=3)
        self._view = stack(
            part("Ion", "The one that the beams cool.", self._species, field(whole, "title"), more),
            self._field,
            part(
                "Trap and mode",
                "The sidebar selects which of a crystal's modes is shown.",
                self._motion,
                self._trap,
                self._by_hand,
                field(mode, "heating_per_s"),
            ),
            gap=12,
        )

    def __panel__(self) -> Any:
        return self._view

    def _species_names(self) -> dict[str, str]:
        atom, names = self._state.setup.atom, {name: name for name in SPECIES}
        names |= {name: f"{name} model" for name, scheme in SPECIES.items() if not scheme.is_real}
        return names if atom.is_built_in else names | {OWN_ION: f"{atom.species}, your own data"}

    def _motions(self) -> dict[str, str]:
        setup = self._state.setup
        none = {} if setup.mode.name or setup.mode.eta else {"": "none yet"}
        return none | (MOTIONS if setup.field else {"hand": MOTIONS["hand"]})

    def _show_data(self, shown: bool) -> None:
        if self._data is None:
            self._data = AtomicData(self._state)
            self._data.follow()
            self.atomic_data.objects = [self._data]
        self.atomic_data.visible = shown

    def follow(self) -> None:
        setup = self._state.setup
        self._field.visible, self._trap.visible = bool(setup.field), bool(setup.crystal)
        self._micromotion.visible = bool(setup.crystal and setup.crystal.rf_mhz)
        self._by_hand.visible = bool(setup.mode.eta)
        for controls in (*self._controls, *([self._data] if self._data else ())):
            controls.follow()
