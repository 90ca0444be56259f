"""Controls that tune the beams for EIT cooling: go to a dark resonance, hold it, and place the bright resonance."""

from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.lab import moves
from coolcore.plots.style import number
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.live import off_loop
from coolcore_dashboard.compute.threads import SLIDER_THREADS
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.labels import label_of
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.inputs import Choice, TickBox
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup, heading


def resonances(setup: Setup, beam: int) -> dict[str, float]:
    """What ``Moves.offer`` takes. It needs the level scheme, so it belongs on a thread."""
    try:
        return moves.resonance_choices(setup, setup.beams[beam].name)
    except InputError:
        return {}


class Moves(pn.viewable.Viewer):
    def __init__(self, visit: Visit, titled: bool = False) -> None:
        super().__init__()
        self._visit, self._state, self._beam, self._busy = visit, visit.state, "", False
        self._go = Choice(label="Go to", description="Tune this beam onto a dark resonance.").on_change(self._go_to)
        bright = Action(
            "Put the bright resonance on the mode",
            self._brighten,
            "Set the pump's strength so that the cooling band peaks at the selected mode.",
            align="start",
        )
        title = [Markup(heading("EIT tuning", "Tune the chosen beam for EIT cooling."))] if titled else []
        self._view = stack(*title, self._go, TickBox.from_param(visit.state.param.hold), bright, gap=4)

    def __panel__(self) -> Any:
        return self._view

    def offer(self, beam: str, choices: dict[str, float]) -> None:
        """The dark resonances of this beam. With none there is no move to make."""
        self._beam, self._view.visible = beam, bool(choices)
        self._go.offer({"": f"a dark resonance of {beam}…"} | {label: label for label in choices}, "")

    def _go_to(self, label: str) -> None:
        if label:
            self._go.value, state = "", self._state
            source = f"the move to the dark resonance {label}"
            state.attempt(lambda: self._take(moves.dark_resonance_values(state.setup, self._beam, label), source))

    def _brighten(self) -> None:
        setup = self._state.setup

        def done(values: dict[str, float] | InputError) -> None:
            self._busy = False
            if isinstance(values, InputError):
                self._state.refuse(self._state.worded(str(values)))
            elif self._state.setup != setup:
                self._state.refuse("The setup changed while the bright resonance was being placed. Press it again.")
            else:
                self._take(values, f"the bright resonance, put on {setup.mode.name or 'the mode'}")

        if not self._busy:
            self._busy, self._state.note = True, "Placing the bright resonance…"
            off_loop(self._visit, SLIDER_THREADS, lambda: moves.bright_resonance_values(setup), done)

    def _take(self, values: dict[str, float], source: str) -> None:
        told = (f"{label_of(path, self._state.setup)} is now {number(value, 5)}." for path, value in values.items())
        self._state.apply(values, source, note=" ".join(told))
