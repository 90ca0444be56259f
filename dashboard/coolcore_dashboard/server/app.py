"""A page for each visitor, opened on what the link asks for."""

import gc
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
import threadpoolctl
from panel.io.resources import LOCAL_DIST

from coolcore.base.errors import InputError, suggest
from coolcore.plots.live import LivePlot
from coolcore.setups.files import load_preset
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.limits import ALONE, Limits
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.lessons.lesson import lesson_from_query
from coolcore_dashboard.server.guard import guard
from coolcore_dashboard.server.shortcuts import take_shortcuts
from coolcore_dashboard.state import links
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.provenance import Provenance
from coolcore_dashboard.state.session import TABS, WORKSPACE_TABS, PageState
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.keeper import Keeper
from coolcore_dashboard.views.page import Dashboard
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS
from coolcore_dashboard.workspace.saving import Workspace

take_shortcuts()
sys.setswitchinterval(0.001)  # how long a slow solve may keep the others waiting for Python's lock, each time
threadpoolctl.threadpool_limits(1)  # the matrices are small, and visitors bring threads of their own

ON_VISIT: list[Callable[[PageState], object]] = []
"""Each is given the state of every page that opens."""


def state_from_query(query: Mapping[str, str], setup: Setup | None = None, tabs: Sequence[str] = TABS) -> PageState:
    inputs, problems = links.from_query(query, setup)
    state = PageState(inputs=inputs)
    state.param.tab.objects = list(tabs)
    try:
        if lesson := lesson_from_query(query):
            state.provenance = Provenance(f"the lesson '{lesson.title}'", lesson.start().setup)
            under_way = "preset" in query or "setup" in query
            state.param.update(
                lesson=lesson, tab="Learn", inputs=lesson.within(inputs) if under_way else lesson.start()
            )
    except InputError as error:
        problems.append(str(error))
    try:
        state.pinned, state.last_good = (links.inputs_within(query, key) for key in ("pin", "good"))
    except InputError as error:
        problems.append(str(error))
    if (tab := query.get("tab", state.tab)) in tabs:
        state.tab = tab
    else:
        problems.append(f"There is no such tab. {suggest(tab, tabs)}")
    state.message = f"Part of the link was left out. {' '.join(problems[:3])}" if problems else ""
    return state


def build_page(setup: Setup | None = None, limits: Limits = ALONE, workspace: Workspace | None = None) -> Any:
    """The page for the visitor whom the server is greeting. ``setup`` is what it opens on if the link names none."""
    query = {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items()}
    if workspace and workspace.follower and query.keys() <= {"theme"}:
        query["tab"], setup = "Watch", workspace.follower.series.choices.setup
    tabs = (*TABS, *WORKSPACE_TABS) if workspace else TABS
    visit = Visit(state_from_query(query, setup, tabs), limits, pn.state.curdoc)
    visit.keeper = workspace and Keeper(visit, workspace)
    for listener in ON_VISIT:
        listener(visit.state)
    guard(pn.state.curdoc)
    # A page that takes long to load finds its session gone, and gets a new one over its socket. Panel would fetch
    # that one's style sheets from the internet.
    pn.state.curdoc.template_variables.setdefault("dist_url", LOCAL_DIST)
    pn.state.on_session_destroyed(visit.close)
    return Dashboard(visit).page()


def warm_up(setup: Setup, *, for_a_class: bool = False) -> None:
    """Render the first page's plots, and start on its solve, before the first visitor asks.

    For a class the sparse solvers are loaded too. To compile them in mid-lesson would slow everyone for seconds.
    """
    setups = [setup, *map(load_preset, ("yb171-doppler", "ca-micromotion") * for_a_class)]
    threading.Thread(target=lambda: [tiles(Readout(Inputs(each), rough=True)) for each in setups], daemon=True).start()
    for chart in MAIN_CHARTS:
        LivePlot(chart)
    gc.freeze()  # the libraries' objects stay for good, and every collection would walk them all
