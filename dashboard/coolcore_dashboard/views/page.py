"""The page: header, sidebar, headline and tabs, joined by the live loop."""

import functools
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import panel as pn

from coolcore.base.cache import holds
from coolcore.base.errors import InputError
from coolcore.model.motion import all_modes
from coolcore.model.trap.groups import nearest_mode
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.live import LiveLoop
from coolcore_dashboard.compute.readout import Readout, is_large
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state import links
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.session import TABS
from coolcore_dashboard.views.header import Header
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.notices import Notices
from coolcore_dashboard.views.report import report
from coolcore_dashboard.views.rf import rf_summary
from coolcore_dashboard.views.shell import shell
from coolcore_dashboard.views.sidebar import Sidebar
from coolcore_dashboard.views.tabs import tab_class
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.tabs.cooling import main_section
from coolcore_dashboard.views.widgets.inputs import TabBar
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup

LOADING = "Loading the solver. The first start on a computer compiles it, which takes up to 20 s."
_PATIENCE_SECONDS = 0.7
"""After this long without an answer, the page says that what it shows is behind the controls."""
_solver_ready = threading.Event()


@dataclass(frozen=True)
class _Solved:
    asked: Inputs
    tab: Tab
    mode_names: tuple[str, ...]
    rf: str
    refusal: str
    """Why ``asked`` has no answer."""
    readout: Readout | None = None
    """Of ``asked`` or, if that has no answer, of the last inputs that had one."""
    tiles: str = ""
    warnings: tuple[str, ...] = ()
    content: Any = None
    """The tab's, or the InputError that it raised."""


def _mode_names(setup: Setup) -> tuple[str, ...]:
    try:
        return tuple(all_modes(setup).names) if setup.mode.name else ()
    except InputError:
        return ()


def _solve(inputs: Inputs, last_good: Inputs | None, rough: bool, tab: Tab, settings: Any) -> _Solved:
    refusal, names, rf = "", _mode_names(inputs.setup), rf_summary(inputs.setup)
    for tried in dict.fromkeys((inputs, last_good or inputs)):
        try:
            readout = Readout(tried, rough)
            headline, warnings = tiles(readout, tab.withheld(readout, settings)), readout.warnings
            break
        except InputError as error:
            refusal = refusal or str(error)
    else:
        return _Solved(inputs, tab, names, rf, refusal)
    try:
        content = tab.solve(readout, settings)
        warnings = (*warnings, *tab.warnings(content))
    except InputError as error:
        content = error
    _solver_ready.set()
    return _Solved(inputs, tab, names, rf, refusal, readout, headline, warnings, content)


class Dashboard:
    def __init__(self, visit: Visit) -> None:
        self.visit, self.state, self._tabs = visit, visit.state, dict[str, Tab]()
        self._readout: Readout | None = None
        self._answered: Inputs | None = None
        """The inputs that the last drawing was asked for."""
        self._drawn: dict[Tab, Inputs] = {}
        """The same for each tab. One that is hidden falls behind, and opens faded until it has caught up."""
        self._timing = False
        self._tiles, self._notices = Markup(tiles(None), name="headline"), Notices(self.state)
        self._menu = TabBar.from_param(self.state.param.tab)
        self._holders: dict[str, Any] = {}
        self._body = stack(gap=0)
        self._header, self._sidebar = Header(self.state, self.report), Sidebar(self.state)
        self._loop = LiveLoop(visit, self._prepare, self._draw, lambda: is_large(self.state.setup))
        visit.refresh = self._refresh

        self.state.param.watch(self._open_tab, "tab")
        self.state.param.watch(self._request, ["inputs", "pinned", "lesson"], precedence=1)
        self.state.param.watch(self._mention_job, "loaded", precedence=1)
        self._notices.show(waiting="" if _solver_ready.is_set() else LOADING)
        self._open_tab()

    def page(self) -> Any:
        top = stack(self._tiles, self._notices, self._menu, gap=4)
        return shell(pn.panel(self._header), self._sidebar, top, self._body)

    def _open_tab(self, *_: object) -> None:
        name = self.state.tab
        if name not in self._tabs:
            self._tabs[name] = tab_class(name)(self.visit)
            self._holders[name] = stack(self._tabs[name].view)
            self._body.append(self._holders[name])
            if self.visit.keeper:
                self.visit.keeper.attend(name, self._tabs[name])
        for other, holder in self._holders.items():
            holder.visible = other == name
        if name != "Learn":
            self.state.lesson = None
        self._loop.request()

    def _refresh(self) -> None:
        if self.state.tab in self._tabs:  # a tab that is still being built is solved once it is done
            self._loop.request()

    def _request(self, *_: object) -> None:
        self._loop.request()
        if not self._timing:
            self._timing = True
            self.visit.later(functools.partial(self._check_delay, self._answered), _PATIENCE_SECONDS)

    def _check_delay(self, answered_then: Inputs | None) -> None:
        self._timing = False
        if self._answered is None or self._answered == self.state.inputs:
            return
        if self._answered is answered_then:
            self._notices.show(waiting="Working out the new settings. What is faded belongs to the earlier ones.")
            self._fade(True)
        else:
            self._timing = True
            self.visit.later(functools.partial(self._check_delay, self._answered), _PATIENCE_SECONDS)

    def _mention_job(self, *_: object) -> None:
        running = [runner for tab in self._tabs.values() for runner in tab.runners if runner.left_behind]
        if running:
            told = f"'{running[0].label}' is still running, on the setup that it started with. Its tab can cancel it."
            self.state.note = f"{self.state.note} {told}".strip()

    def _prepare(self, rough: bool) -> Callable[[], _Solved]:
        state, tab = self.state, self._tabs[self.state.tab]
        return functools.partial(_solve, state.inputs, state.last_good, rough, tab, tab.settings())

    def _fade(self, faded: bool) -> None:
        """Mark the headline and the live plots as belonging to other settings than the controls show."""
        self._tiles.styles = {"opacity": "0.4" if faded else "1"}
        for name, holder in self._holders.items():
            tab = self._tabs[name]
            shade = tab.shows_readout and (faded or self._drawn.get(tab, self._answered) != self._answered)
            holder.styles = {**holder.styles, "opacity": "0.4" if shade else "1"}

    def _draw(self, outcome: _Solved | InputError) -> bool:
        state = self.state
        if isinstance(outcome, InputError):  # a fault of our own
            outcome = _Solved(state.inputs, self._tabs[state.tab], (), "", str(outcome))
        self._show(outcome)
        for runner in self._tabs[state.tab].runners:
            runner.refresh()
        self._header.can_report = self._readout is not None
        if self._answered == state.inputs:  # or else a newer drawing is on its way
            extras = state.lesson.query() if state.lesson else {} if state.tab == TABS[0] else {"tab": state.tab}
            if not self._readout and state.last_good:
                extras["good"] = links.pack(links.to_query(state.last_good))
            self._header.link.query = links.to_query(state.inputs, state.pinned, **extras)
        more = outcome.readout is not None and not outcome.readout.complete
        self._header.link.busy = more or self._loop.is_outdated
        return more

    def _show(self, solved: _Solved) -> None:
        readout, failed = solved.readout, isinstance(solved.content, InputError)
        self._readout, self._answered = None if solved.refusal else readout, solved.asked
        self._drawn[solved.tab] = solved.asked
        self._sidebar.offer_modes(solved.mode_names)
        self._sidebar.show_rf(solved.rf)
        if readout:
            self.state.last_good, self._tiles.html = readout.inputs, solved.tiles
        if readout and not failed:
            solved.tab.draw(solved.content, readout)
        elif failed or not self.state.last_good:
            solved.tab.clear()
        stale = bool(solved.refusal and self.state.last_good)
        error = solved.refusal or (str(solved.content) if failed else "")
        warnings, waiting = () if solved.refusal else solved.warnings, readout.progress if readout else ""
        self._notices.show(error=error, stale=stale, warnings=warnings, waiting=waiting)
        self._fade(stale)
        if readout and solved.refusal:
            self._replace_lost_mode(readout)

    def _replace_lost_mode(self, last_good: Readout) -> None:
        """A new shape may lack the selected mode. Its stand-in is part of the same edit, so Undo takes back both."""
        crystal, lost = self.state.setup.crystal, self.state.setup.mode.name
        if crystal and lost and lost == last_good.setup.mode.name and holds(normal_modes, crystal):
            found = normal_modes(crystal)
            if lost not in found.names:
                name = nearest_mode(found.names, found.frequency_mhz, lost, last_good.motion.omega[0] / math.tau)
                note = f"This shape has no mode {lost}, so {name} is selected."
                self.state.param.update(inputs=self.state.inputs.changed({"mode.name": name}), note=note)

    def report(self) -> str:
        if not self._readout or self._readout.inputs != self.state.inputs:
            raise InputError("There is no report yet, since the plots have not caught up with the controls.")
        tabs = self._tabs.values()
        sections = [main_section(self._readout), *(section for tab in tabs for section in tab.sections())]
        outdated = [runner.label for tab in tabs for runner in tab.runners if runner.outdated and not runner.applied]
        return report(self._readout, sections, self.state.provenance, outdated)
