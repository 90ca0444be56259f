"""The recipes of docs/architecture.md. Each block starts with the file that it goes into."""

import re
import sys
import tomllib
import types
from pathlib import Path

import coolcore
from coolcore.lab import starting_points
from coolcore.setups import species
from coolcore_dashboard.compute.limits import ALONE
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.tabs import tab_class

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
BLOCKS = dict(re.findall(r"(?ms)^```\w+\n# (\S+/\S+)\n(.*?)^```", PAGE))


def test_a_species(monkeypatch):
    ((name, data),) = tomllib.loads(BLOCKS["coolcore/setups/species.toml"]).items()
    monkeypatch.setitem(species.SPECIES_DATA, name, data)
    monkeypatch.setitem(species.SPECIES, name, species.species_from_data(data))
    monkeypatch.setattr(starting_points, "_tables", lambda: tomllib.loads(BLOCKS["coolcore/lab/starting_points.toml"]))
    modes = coolcore.modes(starting_points.starting_setup(name))
    assert modes.lamb_dicke_rate_per_ms.min() > 1 and not modes.warnings


def test_a_plot_on_a_tab(monkeypatch, ba):
    for path in (path for path in BLOCKS if path.endswith(".py")):
        module = types.ModuleType(path.removeprefix("dashboard/").removesuffix(".py").replace("/", "."))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(BLOCKS[path], vars(module))
    tab, readout = tab_class("Energy")(Visit(PageState(inputs=Inputs(ba)), ALONE, object())), Readout(Inputs(ba))
    tab.draw(tab.solve(readout, tab.settings()), readout)
    assert "\nn,loss_per_ms" in tab.view.csv() and tab.view.plot.frame.layers["curve"]["y"][0] > 0
    tab.clear()
    assert not tab.view.plot.frame.layers
