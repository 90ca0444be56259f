"""The tab as a whole. It follows the state itself, so it works while the setup is unsolvable or slow to solve."""

from collections.abc import Callable
from typing import Any

from coolcore.base.errors import InputError
from coolcore.lab.moves import two_photon_wavevector
from coolcore_dashboard.compute.live import LiveLoop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.moves import Moves, resonances
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.tabs.setup.beam import BeamForm
from coolcore_dashboard.views.tabs.setup.form import part
from coolcore_dashboard.views.tabs.setup.geometry import Geometry
from coolcore_dashboard.views.tabs.setup.ion import IonForm
from coolcore_dashboard.views.widgets.layout import grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, pick_button, tag

_LISTED_STEPS = 60


def history_list(state: PageState) -> str:
    """The steps around the present one, the latest first."""
    history = state.history
    steps = enumerate([*history.past, state.snapshot, *history.future])
    near = [(index, step) for index, step in steps if abs(index - len(history.past)) <= _LISTED_STEPS]
    buttons = (pick_button(str(index), step.edit, index == len(history.past), "small") for index, step in near[::-1])
    return tag("div", Raw("".join(buttons)), "choices scroll")


class SetupTab(Tab):
    shows_readout = False

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        state = self.state
        self._ion, self._beam = IonForm(state), BeamForm(state, self._follow)
        self._geometry, self._moves = Geometry(state, self._beam.controls, self._beam.choose), Moves(visit, titled=True)
        self._history = Markup(on_pick=self._travel, name="history", styles={"--tallest": "150px"})
        history = part("History", "Every state that the page has been in. Click one to go there.", self._history)
        self._loop = LiveLoop(visit, self._prepare, self._draw)
        columns = grid(
            stack(self._ion, self._moves, history, gap=12),
            self._beam,
            self._geometry,
            columns="minmax(0, 10fr) minmax(0, 11fr) minmax(0, 12fr)",
            narrow="repeat(auto-fit, minmax(min(300px, 100%), 1fr))",
            below=940,
            gap="12px 26px",
        )
        self.view = stack(self._ion.atomic_data, columns, gap=0)
        state.param.watch(self._follow, ["inputs", "tab"])
        self._follow()

    def _travel(self, index: str) -> None:
        if index.isascii() and index.isdigit():
            self.state.travel(int(index) - len(self.state.history.past))

    def _follow(self, *_: object) -> None:
        if self.state.tab == "Setup":
            for form in (self._ion, self._beam, self._geometry):
                form.follow()
            self._history.html = history_list(self.state)
            self._loop.request()

    def _prepare(self, rough: bool) -> Callable[[], Any]:
        setup = self.state.setup
        beam = min(self._beam.controls.index, len(setup.beams) - 1)
        return lambda: (two_photon_wavevector(setup), setup.beams[beam].name, resonances(setup, beam))

    def _draw(self, outcome: Any) -> bool:
        delta_k, beam, choices = (outcome, "", {}) if isinstance(outcome, InputError) else outcome
        self._geometry.show_delta_k(delta_k)
        self._moves.offer(beam, choices)
        return False
