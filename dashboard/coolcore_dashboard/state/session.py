"""One visitor's settings. Every view reads them here, and changes them through these methods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import param

from coolcore.base.errors import InputError
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.inputs import Inputs, check_solvable

TABS = ("Cooling", "Analytic", "Crystal", "Quantum", "Fit", "Optimise", "Learn")
_UNDO_STEPS = 30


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
