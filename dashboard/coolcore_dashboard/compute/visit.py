"""One open page: its state, its limits, and the way back to it from other threads."""

import contextlib
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from coolcore_dashboard.compute.limits import Limits
from coolcore_dashboard.state.session import PageState


class Visit:
    def __init__(self, state: PageState, limits: Limits, document: Any) -> None:
        self.state, self.limits, self._document = state, limits, document
        self.job: Any = None
        """The visitor's one long calculation, queued or running."""
        self.keeper: Any = None
        """The page's link to the workspace, on a server that keeps one."""
        self.refresh: Callable[[], None] = lambda: None
        """Ask for the live plots to be worked out again."""

    @property
    def closed(self) -> bool:
        return self._document is None

    def close(self, session_context: object) -> None:
        self._document = None

    def later(self, callback: Callable[[], object], seconds: float = 0) -> None:
        """Run this on the server's loop, with the page's changes sent as one batch. Safe from any thread."""
        document = self._document

        # Bokeh would give a plain function to a thread, where Panel's hold outlasts the document's lock.
        async def run() -> None:
            if self.closed:
                return
            # Panel drops changes until the page reports that it has loaded, though it is connected before that.
            if document.session_context.session.connection_count:
                pn.state._connected[document] = True
            with set_curdoc(document), pn.io.hold(document) if pn.state.loaded else contextlib.nullcontext():
                callback()

        # The page may be torn down between the check and the call.
        with contextlib.suppress(AttributeError, RuntimeError):
            if seconds:
                document.add_timeout_callback(run, round(1e3 * seconds))
            else:
                document.add_next_tick_callback(run)
