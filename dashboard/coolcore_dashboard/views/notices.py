"""The lines under the headline: refusals, warnings, and what the page is waiting for."""

from collections.abc import Iterable
from typing import Any

import panel as pn

from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices

_STALE = (
    '<div class="notice info">The faded values and plots are those of the last setup that could be solved. '
    'Carry on, or <button class="small" data-pick="restore">go back to it</button></div>'
)


class Notices(pn.viewable.Viewer):
    def __init__(self, state: PageState) -> None:
        super().__init__()
        self._state, self._of_the_solver = state, ""
        self._view = Markup(on_pick=lambda _: state.restore(), name="notices")
        state.param.watch(self._write, ["message", "note"])

    def __panel__(self) -> Any:
        return self._view

    def show(self, *, error: str = "", stale: bool = False, warnings: Iterable[str] = (), waiting: str = "") -> None:
        """Replace what the solver has to say. ``stale`` adds that the last good setup is what is drawn."""
        worded = self._state.worded
        self._of_the_solver = (
            notice(error and worded(error), "error")
            + _STALE * stale
            + notice(waiting, "info")
            + notices(map(worded, warnings))
        )
        self._write()

    def _write(self, *_: object) -> None:
        own = notice(self._state.message, "error") + notice(self._state.note, "info")
        self._view.html = f'<div class="notices">{own}{self._of_the_solver}</div>'
