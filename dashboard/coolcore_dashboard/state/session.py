"""One visitor's settings. Every view reads them here, and changes them through these methods."""

import contextlib
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import param

from coolcore.base.errors import InputError
from coolcore.lab.moves import held_values
from coolcore.plots.style import number
from coolcore.setups.paths import with_tuned
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.history import History, Snapshot
from coolcore_dashboard.state.inputs import Inputs, check_solvable
from coolcore_dashboard.state.labels import label_of, with_labels
from coolcore_dashboard.state.provenance import AppliedResult, Provenance, differences, shown_title

TABS = ("Cooling", "Setup", "Analytic", "Crystal", "Quantum", "Fit", "Optimise", "Learn")
WORKSPACE_TABS = ("Watch", "Workspace")
"""These follow on a server that keeps a workspace."""
_EXPONENTIAL = re.compile(r"(?<![\w.'])\d(\.\d{1,5})?e[+-]\d\d\b")


def _to(value: Any) -> str:
    return f" to {value:.6g}" if isinstance(value, int | float) else f" to {value}" if isinstance(value, str) else ""


class PageState(param.Parameterized):
    inputs = param.ClassSelector(class_=Inputs)
    pinned = param.ClassSelector(class_=Inputs, doc="The inputs of the pinned, faint curves.")
    loaded = param.Event(doc="The setup has changed by more than a slider move, so the controls may need rebuilding.")
    message = param.String(doc="Why the last change was refused.")
    note = param.String(doc="What the last change did, where that is not plain to see.")
    tab = param.Selector(objects=list(TABS), default=TABS[0], label="Tabs")
    hold = param.Boolean(
        label="Hold the two-photon detuning", doc="While one beam's detuning or B moves, the other beam follows."
    )
    lesson = param.Parameter(doc="The Lesson in progress, whose controls replace the usual ones.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.history, self.provenance = History(), Provenance.guessed(self.setup)
        self.last_edit = "The page as it opened"
        self.last_good: Inputs | None = None
        """The latest inputs that could be solved."""
        self.labels: dict[str, str] = {}
        """The labels of the tabs' own controls, by the name of the library's argument."""

    @property
    def setup(self) -> Setup:
        return self.inputs.setup

    @property
    def title(self) -> str:
        return shown_title(self.setup, self.provenance.start)

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.inputs, self.provenance, self.lesson, self.last_edit)

    def worded(self, message: str) -> str:
        """Reword a library message for the page: control labels for parameter paths, and 10⁻⁵ for 1e-05."""
        message = _EXPONENTIAL.sub(lambda found: number(float(found[0]), 6), message)
        return with_labels(message, self.setup, self.labels)

    def refuse(self, message: str) -> None:
        self.param.update(message=message, note="")

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something that may be refused. A refusal changes nothing, and is shown."""
        try:
            action()
        except InputError as error:
            self.refuse(self.worded(str(error)))
            return False
        return True

    def _step(
        self, inputs: Inputs, edit: str, provenance: Provenance | None = None, drag: Hashable = None, **more: Any
    ) -> None:
        if inputs != self.inputs:
            self.history.record(self.snapshot, drag)
            self.last_edit = edit
        self.provenance = provenance or self.provenance
        self.param.update(**{"inputs": inputs, "message": "", "note": "", **more})

    def change(self, values: Mapping[str, Any], *, dragged: bool = False) -> bool:
        """Move controls, by path. The ``dragged`` moves of one slider make one step of the history."""

        def step() -> None:
            inputs = self.inputs.changed(values)
            names = (label_of(path, self.setup) + _to(value) for path, value in values.items())
            if dragged and self.hold and not self.lesson:
                with contextlib.suppress(InputError):  # the setup cannot be solved, so there is no resonance to hold
                    inputs = self.inputs.changed(held_values(self.setup, values))
            self._step(inputs, ", ".join(names), drag=tuple(values) if dragged else None)

        return self.attempt(step)

    def scan_beam(self, name: str) -> None:
        if name != self.setup.beams[self.inputs.beam].name:
            self.attempt(lambda: self._step(replace(self.inputs, beam=self.setup.beam_index(name)), f"Scan of {name}"))

    def take(self, inputs: Inputs, edit: str, note: str = "") -> None:
        """Take edited inputs, which ``edit`` describes. They need not be solvable yet."""
        self._step(inputs, edit, note=note, loaded=True)

    def edit(self, setup: Setup, edit: str, note: str = "") -> None:
        self.take(self.inputs.with_setup(setup), edit, note)

    def load(
        self, setup: Setup, *, origin: str = "", lesson: Any = None, solvable: bool = True, **settings: Any
    ) -> None:
        """Start from another setup, which comes from ``origin``. With ``solvable``, refuse one that has no solution."""
        if solvable:
            check_solvable(setup)
        origin = f"the lesson '{lesson.title}'" if lesson else origin
        provenance = Provenance(origin, setup) if origin else Provenance.guessed(setup)
        inputs = replace(self.inputs.with_setup(setup), **{"switched_off": (), **settings})
        self._step(inputs, f"Start from {origin or 'another setup'}", provenance, lesson=lesson, loaded=True)

    def apply(
        self, values: Mapping[str, Any], source: str = "a calculation", evidence: Iterable[Any] = (), note: str = ""
    ) -> bool:
        """Apply the values of a fit or an optimum. The report names the ``source``, and shows its ``evidence``."""

        def step() -> None:
            setup = with_tuned(self.setup, values)
            moved = {path: new for path, (_, new) in differences(self.setup, setup).items()}
            provenance = self.provenance.after(AppliedResult(source, moved, tuple(evidence)))
            self._step(self.inputs.with_setup(setup), f"Values from {source}", provenance, note=note, loaded=True)

        return self.attempt(step)

    def travel(self, steps: int) -> None:
        """Undo (negative) or redo this many steps."""
        left = self.snapshot
        reached = self.history.move(left, steps)
        if reached is left:
            return
        self.provenance, self.last_edit = reached.provenance, reached.edit
        lesson = reached.lesson if self.tab == "Learn" else None
        note = {-1: f"Undone: {left.edit}.", 1: f"Redone: {reached.edit}."}.get(steps, "")
        more = {} if lesson is self.lesson else {"lesson": lesson}
        self.param.update(inputs=reached.inputs, message="", note=note, loaded=True, **more)

    def undo(self) -> None:
        self.travel(-1)

    def redo(self) -> None:
        self.travel(1)

    def restore(self) -> None:
        """Go back to the last inputs that could be solved, as a step that can itself be undone."""
        if self.last_good:
            known = [each.provenance for each in self.history.past if each.inputs == self.last_good]
            self._step(self.last_good, "Back to the last good setup", known[-1] if known else None, loaded=True)
