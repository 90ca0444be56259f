"""One visitor's settings. Every view reads them here, and changes them through these methods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import param

from coolcore.base.errors import InputError, checked_number
from coolcore.model.internal import internal_model
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.limits import MAX_N0, MAX_TEMPERATURE_MK
from coolcore_dashboard.tabs import TABS

DEFAULT_PRESET = "ba-experiment"
_UNDO_STEPS = 30
_OWN_LIMITS = {"n0": MAX_N0, "temperature_mk": MAX_TEMPERATURE_MK}


@dataclass(frozen=True)
class Inputs:
    """Everything that the live plots depend on."""

    setup: Setup
    n0: float = 100.0
    temperature_mk: float = 0.0
    """Of the spectrum."""
    beam: int = 0
    """The one that the spectrum scans."""

    def changed(self, values: Mapping[str, Any]) -> "Inputs":
        """With new values by parameter path, or for ``n0`` and ``temperature_mk``."""
        own = {key: checked_number(key, values[key], 0, high) for key, high in _OWN_LIMITS.items() if key in values}
        paths = {path: value for path, value in values.items() if path not in own}
        return replace(self, setup=with_values(self.setup, paths) if paths else self.setup, **own)  # type: ignore[arg-type]


def check_solvable(setup: Setup) -> Setup:
    """Refuse a setup that is well formed but has no answer, such as a zigzag chain."""
    internal_model(setup)
    all_modes(setup)
    selected_mode(setup)
    return setup


class State(param.Parameterized):
    inputs = param.ClassSelector(class_=Inputs)
    pinned = param.ClassSelector(class_=Inputs, doc="What the faint traces show.")
    loaded = param.Event(doc="A whole setup has come in, so the controls may have to be rebuilt.")
    message = param.String(doc="Why the last change was refused.")
    history = param.List(doc="What Undo goes back to.")
    tab = param.Selector(objects=list(TABS), default=TABS[0], label="Tabs")
    lesson = param.Parameter(doc="The Lesson in progress, whose controls replace the usual ones.")

    @property
    def setup(self) -> Setup:
        return self.inputs.setup

    def refuse(self, message: str) -> None:
        self.message = message

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something that may be refused. A refusal changes nothing, and is shown."""
        try:
            action()
        except InputError as error:
            self.refuse(str(error))
            return False
        return True

    def change(self, values: Mapping[str, Any]) -> bool:
        """Move controls."""
        return self.attempt(lambda: self.param.update(inputs=self.inputs.changed(values), message=""))

    def scan_beam(self, name: str) -> None:
        self.attempt(lambda: setattr(self, "inputs", replace(self.inputs, beam=self.setup.beam_index(name))))

    def load(self, setup: Setup, *, lesson: Any = None, solvable: bool = True, **settings: Any) -> None:
        """Replace the whole setup, in a way that can be undone. With ``solvable``, one with no answer is refused."""
        if solvable:
            check_solvable(setup)
        beam = self.inputs.beam if self.inputs.beam < len(setup.beams) else 0
        inputs = replace(self.inputs, **{"setup": setup, "beam": beam, **settings})
        history = [*self.history, self.inputs][-_UNDO_STEPS:]
        self.param.update(inputs=inputs, history=history, lesson=lesson, message="", loaded=True)

    def apply(self, values: Mapping[str, Any]) -> bool:
        """Change several values at once, in a way that can be undone."""
        return self.attempt(lambda: self.load(with_values(self.setup, values)))

    def undo(self) -> None:
        if self.history:
            self.param.update(inputs=self.history[-1], history=self.history[:-1], lesson=None, message="", loaded=True)
