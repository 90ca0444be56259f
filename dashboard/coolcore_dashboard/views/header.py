"""The buttons in the top bar: the history, and the ways to open, keep and share the work."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param

from coolcore.base.errors import InputError
from coolcore.setups.files import MAX_FILE_BYTES, setup_from_toml
from coolcore_dashboard.state.provenance import annotated_toml
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.widgets.buttons import Action, CopyLink, Download, Upload
from coolcore_dashboard.views.widgets.layout import row


class Header(pn.viewable.Viewer):
    can_report = param.Boolean(False)

    def __init__(self, state: PageState, report: Callable[[], str]) -> None:
        super().__init__()
        self._state = state
        self._undo = Action("Undo", state.undo, "Take back the last edit (Ctrl+Z).", look="bar")
        self._redo = Action("Redo", state.redo, "Make the edit that was undone again (Ctrl+Y).", look="bar")
        opener = Upload(
            self._open,
            state.refuse,
            label="Open setup",
            description="Load a setup file (TOML).",
            look="bar",
            limit_bytes=MAX_FILE_BYTES,
        )
        saver = Download(
            "Save setup", "setup.toml", lambda: annotated_toml(state.inputs), "Download the setup as TOML.", look="bar"
        )
        self.link = CopyLink(
            label="Copy link", description="A link that restores all these settings.", look="bar", name="link"
        )
        self._report = Download(
            "Report", "coolcore-report.html", report, "One HTML file for the lab book.", state.refuse, look="bar"
        )
        self._view = row(self._undo, self._redo, opener, saver, self.link, self._report)
        self._view.styles = {"gap": "var(--bar-gap, 8px)", "align-items": "center"}
        state.param.watch(self._follow, "inputs")
        self.param.watch(self._follow, "can_report")
        self._follow()

    def __panel__(self) -> Any:
        return self._view

    def _follow(self, *_: object) -> None:
        history = self._state.history
        self._undo.disabled, self._redo.disabled = not history.past, not history.future
        self._report.disabled = not self.can_report

    def _open(self, name: str, content: bytes) -> None:
        try:
            # One that was saved half finished must open again, to be finished.
            self._state.load(setup_from_toml(content), origin=f"the file '{name}'", solvable=False)
        except InputError as error:
            self._state.refuse(f"'{name}' was not opened. {error}")
