"""The page: header, sidebar, headline and tabs, joined by the live loop."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.setups.files import MAX_FILE_BYTES, setup_from_toml, setup_to_toml
from coolcore_dashboard.compute.live import LiveLoop
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state import links
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.session import TABS
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.report import report
from coolcore_dashboard.views.shell import shell
from coolcore_dashboard.views.sidebar import Controls
from coolcore_dashboard.views.tabs import tab_class
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.tabs.cooling import main_section
from coolcore_dashboard.views.widgets.buttons import Action, CopyLink, Download, Upload
from coolcore_dashboard.views.widgets.inputs import TabBar
from coolcore_dashboard.views.widgets.layout import row, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices

LOADING = "Loading the solver. The first start on a computer compiles it, which takes up to 20 s."
_IN_VIEW = {"position": "sticky", "top": "-8px", "z-index": "40", "background": "var(--paper)"}
"""A refusal stays on the screen, however far the page is scrolled."""
_solver_ready = threading.Event()


@dataclass(frozen=True)
class _Solved:
    readout: Readout
    tiles: str
    warnings: tuple[str, ...]
    tab: Tab
    content: Any


class Dashboard:
    def __init__(self, visit: Visit) -> None:
        self.visit, self.state, self._tabs = visit, visit.state, dict[str, Tab]()
        self._readout: Readout | None = None
        self._unsolvable = False
        self._solver_notes = "" if _solver_ready.is_set() else notice(LOADING, "info")
        self._tiles, self._notices = Markup(tiles(None), name="headline"), Markup(name="notices")
        self._menu = TabBar.from_param(self.state.param.tab)
        self._holders = {name: stack(visible=False) for name in TABS}
        self._undo = Action(
            "Undo",
            self.state.undo,
            "Go back to before the last preset, file, lesson or Apply.",
            look="bar",
            disabled=True,
        )
        self._link = CopyLink(
            label="Copy link", description="A link that restores all these settings.", look="bar", name="link"
        )
        self._report = Download(
            "Report", "coolcore-report.html", self.report, "One HTML file for the lab book.", look="bar", disabled=True
        )
        self._loop = LiveLoop(visit, self._prepare, self._draw)
        visit.refresh = self._refresh

        self.state.param.watch(self._open_tab, "tab")
        self.state.param.watch(self._loop.request, ["inputs", "pinned", "lesson"], precedence=1)
        self.state.param.watch(self._show_notices, "message")
        self.state.param.watch(lambda event: setattr(self._undo, "disabled", not event.new), "history")
        self._show_notices()
        self._open_tab()

    def page(self) -> Any:
        state = self.state
        opener = Upload(
            self._open_setup,
            state.refuse,
            label="Open setup",
            description="Load a setup file (TOML).",
            look="bar",
            limit_bytes=MAX_FILE_BYTES,
        )
        saver = Download(
            "Save setup", "setup.toml", lambda: setup_to_toml(state.setup), "Download the setup as TOML.", look="bar"
        )
        header = row(pn.layout.HSpacer(), self._undo, opener, saver, self._link, self._report)
        main = stack(self._tiles, self._notices, self._menu, *self._holders.values(), gap=4)
        return shell(header, Controls(state), main)

    def _open_setup(self, name: str, content: bytes) -> None:
        try:
            self.state.load(setup_from_toml(content))
        except InputError as error:
            self.state.refuse(f"'{name}' was not opened. {error}")

    def _open_tab(self, *_: object) -> None:
        name = self.state.tab
        if name not in self._tabs:
            self._tabs[name] = tab_class(name)(self.visit)
            self._holders[name].objects = [self._tabs[name].view]
        for other, holder in self._holders.items():
            holder.visible = other == name
        if name != "Learn":
            self.state.lesson = None
        self._loop.request()

    def _refresh(self) -> None:
        if self.state.tab in self._tabs:  # a tab that is still being built is solved once it is done
            self._loop.request()

    def _prepare(self, rough: bool) -> Callable[[], _Solved]:
        tab = self._tabs[self.state.tab]
        return functools.partial(_solve, self.state.inputs, rough, tab, tab.settings())

    def _draw(self, outcome: _Solved | InputError) -> bool:
        state, self._unsolvable = self.state, isinstance(outcome, InputError)
        if isinstance(outcome, InputError):
            self._readout, self._tiles.html, self._solver_notes = None, tiles(None), notice(str(outcome), "error")
            self._tabs[state.tab].clear()
        else:
            self._readout, self._tiles.html = outcome.readout, outcome.tiles
            self._solver_notes = notices(outcome.warnings)
            outcome.tab.draw(outcome.content, outcome.readout)
        for runner in self._tabs[state.tab].runners:
            runner.refresh()
        self._report.disabled = self._readout is None
        self._show_notices()
        if not self._readout or self._readout.inputs == state.inputs:  # or else a newer drawing is on its way
            extras = state.lesson.query() if state.lesson else {} if state.tab == TABS[0] else {"tab": state.tab}
            self._link.query = links.to_query(state.inputs, state.pinned, **extras)
        return self._readout is not None and not self._readout.complete

    def _show_notices(self, *_: object) -> None:
        self._notices.html = f'<div class="notices">{notice(self.state.message, "error")}{self._solver_notes}</div>'
        self._notices.styles = _IN_VIEW if self.state.message or self._unsolvable else {}

    def report(self) -> str:
        assert self._readout  # the button is disabled without one
        others = [section for tab in self._tabs.values() for section in tab.sections()]
        return report(self._readout, [main_section(self._readout), *others])


def _solve(inputs: Inputs, rough: bool, tab: Tab, settings: Any) -> _Solved:
    readout = Readout(inputs, rough)
    content = tab.solve(readout, settings)
    solved = _Solved(readout, tiles(readout), (*readout.warnings, *tab.warnings(content)), tab, content)
    _solver_ready.set()
    return solved
