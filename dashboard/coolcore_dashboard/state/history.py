"""Undo and redo, in which no state that was ever reached is dropped."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.provenance import Provenance

MAX_STEPS = 1000
WENT_BACK = "Go back to an earlier step"


@dataclass(frozen=True)
class Snapshot:
    inputs: Inputs
    provenance: Provenance
    lesson: Any
    edit: str
    """What led to it, in a few words."""


class History:
    """The snapshots before and after the present one, each list in the order of time."""

    def __init__(self) -> None:
        self.past: list[Snapshot] = []
        self.future: list[Snapshot] = []
        self._drag: Hashable | None = None

    def record(self, present: Snapshot, drag: Hashable | None = None) -> None:
        """Keep ``present``, which is about to be edited. Edits in a row with the same ``drag`` make one step."""
        if drag is None or drag != self._drag:
            # What had been undone goes into the past too, where most editors would throw it away.
            self.past += [present, *self.future, replace(present, edit=WENT_BACK)] if self.future else [present]
            self.past, self.future = self.past[-MAX_STEPS:], []
        self._drag = drag

    def end_drag(self) -> None:
        self._drag = None

    def move(self, present: Snapshot, steps: int) -> Snapshot:
        """Go back (negative) or forward by this many steps, or as far as there are any."""
        line = [*self.past, present, *self.future]
        index = min(max(len(self.past) + steps, 0), len(line) - 1)
        self.past, self.future, self._drag = line[:index], line[index + 1 :], None
        return line[index]
