"""The button, progress bar and status line of one long calculation."""

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from html import escape
from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.base.progress import Step
from coolcore_dashboard.compute.jobs import JOBS, Job
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import row, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices

_REST_FACTOR = 40
"""Drawing partial results takes the loop that everyone's sliders share, for at most one part in this."""


class Runner(pn.viewable.Viewer):
    """``task()`` gives the call to run, as a ``functools.partial``. ``draw`` gets each partial result, then the last.

    The result is outdated once ``task()`` would give another call or, if there is a ``key``, once that changes.
    """

    def __init__(
        self,
        visit: Visit,
        label: str,
        description: str,
        task: Callable[[], Any],
        draw: Callable[[Any, Inputs], object],
        *,
        cards: Iterable[Card] = (),
        key: Callable[[], Hashable] | None = None,
        beside: Iterable[Any] = (),
    ) -> None:
        super().__init__()
        self._visit, self._task, self._draw, self._cards, self.label = visit, task, draw, list(cards), label
        self._key = key or self._call
        self._job: Job | None = None
        self._made_for: object = None
        self._started_for: object = None
        self._applied: tuple[Any, Any] = None, None
        self._next_drawing = 0.0
        self._status, self._refusal, self._warnings = "", "", ()
        self.result: Any = None
        self.inputs: Inputs = visit.state.inputs
        """What the result was made from."""
        self.recorder: Callable[[object], Callable[[Any], object]] = lambda key: lambda result: None
        """Called at each start. It gives the function that keeps the finished result in a workspace."""
        self._button = Action(label, self._clicked, description, look="primary")
        for card in self._cards:
            card.wait_for(label)
        self._line, self._notes = Markup(min_width=150), Markup()
        self._view = stack(row(self._button, *beside, self._line), self._notes, gap=2)

    def __panel__(self) -> Any:
        return self._view

    def _call(self) -> object:
        try:
            task = self._task()
        except InputError:
            return None
        return task.func, task.args, task.keywords

    @property
    def outdated(self) -> bool:
        return self.result is not None and self._key() != self._made_for

    @property
    def left_behind(self) -> bool:
        """Whether it is running, on settings that have changed since."""
        return self._job is not None and self._key() != self._started_for

    @property
    def applied(self) -> bool:
        """Whether the report has this result already, as the source of some of the setup's values."""
        result, source = self._applied
        return result is self.result and source in self._visit.state.provenance.sources

    def apply(self, values: Mapping[str, Any], source: str, evidence: Iterable[Any]) -> None:
        """Move the sliders to the result's values. The report keeps ``evidence``, the result's sections."""
        state = self._visit.state
        if state.apply(values, source, evidence):
            self._applied = self.result, state.provenance.sources[-1]

    def _clicked(self) -> None:
        if self._job:
            self._job.cancelled = True
            self._report("refused", None)
        elif self._visit.job:
            self._set_status(refusal="One long calculation at a time: wait for the other, or cancel it.")
        else:
            try:
                self._start(self._task())
            except InputError as error:
                self._set_status(refusal=str(error))

    def _start(self, task: Any) -> None:
        key, inputs = self._key(), self._visit.state.inputs
        self._started_for, keep = key, self.recorder(key)

        undrawn = None

        def report(kind: str, content: Any) -> None:
            nonlocal undrawn
            fresh = content.partial if kind == "step" else content if kind == "done" else None
            undrawn = undrawn if fresh is None else fresh
            if undrawn is not None and (kind != "step" or time.monotonic() > self._next_drawing):
                start = time.monotonic()
                if kind == "done":
                    keep(undrawn)
                self._show(undrawn, inputs, key)
                self._next_drawing, undrawn = start + _REST_FACTOR * (time.monotonic() - start), None
            self._report(kind, content)

        self._job = self._visit.job = Job(self._visit, task, report)
        self._button.label = "Cancel"
        self._report("step", Step(0.0, "Starting"))
        JOBS.submit(self._job)

    def _show(self, result: Any, inputs: Inputs, key: object) -> None:
        self.result, self.inputs, self._made_for = result, inputs, key
        self._warnings = getattr(result, "warnings", ())
        self._draw(result, inputs)

    @property
    def is_busy_or_done(self) -> bool:
        return self._job is not None or self.result is not None

    def restore(self, result: Any, inputs: Inputs, key: object) -> None:
        """Show a saved result as if it had just finished. One that is under way takes its place when it ends."""
        self._show(result, inputs, key)
        self.refresh()

    def _report(self, kind: str, content: Any) -> None:
        if kind == "step":
            # With nothing done yet the bar has no value, and the browser animates it.
            value = f' value="{content.fraction:.3f}"' if content.fraction > 0 else ""
            self._set_status(f"<progress{value}></progress>{escape(content.message)}")
            return
        self._job = self._visit.job = None
        self._button.label = self.label
        if kind == "done":
            self._set_status()
        elif content:
            self._set_status(refusal=content)
        else:
            self._set_status(notice("Cancelled. What is shown may be unfinished."))

    def _set_status(self, status: str = "", refusal: str = "") -> None:
        self._status, self._refusal = status, refusal
        self.refresh()

    def clear(self) -> None:
        """Forget the result. A calculation that is under way is stopped, and the page says so."""
        stopped = f"'{self.label}' was stopped, since what it was working on has been replaced." * bool(self._job)
        if stopped:
            self._clicked()
            self._visit.state.note = stopped
        self.result, self._warnings = None, ()
        for card in self._cards:
            card.show(None)
        self._set_status(notice(stopped))

    def refresh(self) -> None:
        outdated, worded = self.outdated, self._visit.state.worded
        lag = "Outdated: the settings have changed since this was run." * outdated
        self._line.html = self._status + notice(lag or "This is running on the earlier settings." * self.left_behind)
        self._notes.html = notice(self._refusal and worded(self._refusal), "error") + notices(
            map(worded, self._warnings)
        )
        for card in self._cards:
            card.dim(outdated)
