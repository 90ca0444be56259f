"""What every tab provides."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import param

from coolcore.plots.chart import Chart, Frame
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.inputs import Choice, Dial
from coolcore_dashboard.views.widgets.markup import notices
from coolcore_dashboard.views.widgets.runner import Runner


@dataclass(frozen=True)
class Section:
    """A part of the report."""

    title: str
    plots: Sequence[tuple[Chart, Frame]]
    html: str = ""


class Tab(param.Parameterized):
    """A tab's own controls are its parameters. Only the open tab is solved and drawn."""

    shows_readout = True
    """If so, it fades while the readout is that of other settings."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self.visit, self.state = visit, visit.state
        self.view: Any = None
        self.runners: list[Runner] = []
        self.importers: list[Any] = []
        """Its file drops, whose files a workspace keeps. The runners work on the first one's."""
        self.state.labels |= {name: self.param[name].label for name in self.param if name.count("_") > 1}
        self.param.watch(lambda *_: visit.refresh(), [name for name in self.param if name != "name"])

    def dial(self, name: str, unit: str = "", **params: Any) -> Dial:
        return Dial.from_param(self.param[name], unit=unit, on_unread=self.state.refuse, group=self.state.tab, **params)

    def choice(self, name: str, **params: Any) -> Choice:
        return Choice.from_param(self.param[name], **params)

    def other_controls(self) -> dict[str, Any]:
        """The widgets that no parameter stands behind, by name. A saved result keeps their values too."""
        return {}

    def fit_choices(self) -> Any:
        """How this tab would fit a scan now, for a watched folder to do the same; or None."""

    def settings(self) -> Any:
        """What ``solve`` needs besides the readout, taken on the server's loop."""

    def solve(self, readout: Readout, settings: Any) -> Any:
        """The live part's content. This runs on a thread, so it must touch no widget."""

    def withheld(self, readout: Readout, settings: Any) -> Iterable[str]:
        """The labels of the headline's values that would give a lesson's answer away. This runs on a thread too."""
        return ()

    def warnings(self, content: Any) -> Iterable[str]:
        return ()

    def draw(self, content: Any, readout: Readout) -> None:
        """Show what ``solve`` gave."""

    def clear(self) -> None:
        """Empty the live part, since the settings have no answer."""

    def sections(self) -> Iterable[Section]:
        """What this tab adds to the report."""
        return ()


def section_of(title: str, runner: Runner, cards: Iterable[Card], html: str = "") -> list[Section]:
    """A long calculation's plots, unless there are none, they are outdated, or Apply has put them in the report."""
    if runner.result is None or runner.outdated or runner.applied:
        return []
    plots = [(card.plot.chart, card.plot.frame) for card in cards if card.plot.frame.layers]
    return [Section(title, plots, html + notices(getattr(runner.result, "warnings", ())))]
