"""The table of modes for any shape, its groups, and how it is drawn."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import coolcore
from coolcore import InputError, load_setup, with_values
from coolcore.lab.starting_points import starting_setup
from coolcore.lab.tuning.objectives import checked_modes
from coolcore.plots import crystal as plots
from coolcore.plots.ions import crystal_drawing
from coolcore_dashboard.views.mode_table import Order, mode_table, tally

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def planar():
    return load_setup(CASES / "ca-planar.toml")


def test_the_command_gives_the_shape_q_and_each_beams_modulation_index(command, command_json):
    found = command_json("modes", CASES / "ca-micromotion.toml")
    assert (found["shape"], found["positions_um"], found["micromotion_nm"]) == ("chain", [[0, 0, 0]], [[95, 0, 0]])
    assert found["mathieu_q"] == pytest.approx([0.2587, -0.2587, 0], abs=1e-5)
    across = math.tau * 95 / 2**0.5
    assert found["modulation_index"] == pytest.approx({"397": across / 396.96, "866": across / 866.45}, rel=1e-3)
    assert command_json("modes", "ybby")["mathieu_q"] is None
    assert "mathieu" not in command("modes", "ybby")[1]


def test_a_planar_crystals_eta_is_k_dot_its_three_dimensional_pattern(planar):
    found = coolcore.modes(planar)
    extent_nm = 11.246 / np.sqrt(found.frequency_mhz)  # √(ħ/2mω) of 40Ca+
    k = math.tau / 396.96 * np.array([1, 0, 1]) / 2**0.5
    assert found.eta[:, :, 0] == pytest.approx(extent_nm[:, None] * (found.vectors @ k), rel=1e-3, abs=1e-12)
    assert found.pattern[:19] == pytest.approx(found.vectors[:19, :, 0])
    assert np.linalg.norm(found.pattern, axis=1) == pytest.approx(1)
    assert (found.shape, found.warnings[-1][:26]) == ("planar", "The crystal is not a chain")


def test_groups_part_the_modes(planar, ybby):
    assert coolcore.modes(ybby).groups["radial"] == tuple(f"{axis}{i + 1}" for axis in "xy" for i in range(4))
    groups = coolcore.modes(planar).groups
    assert list(groups) == ["all", "radial", "axial", "x", "y", "z", "yz"]
    assert sorted(groups["radial"] + groups["axial"]) == sorted(groups["all"])
    assert {*groups["x"], "y1"} < set(groups["radial"]) and "z1" in groups["axial"]


def test_the_optimiser_takes_groups_and_says_what_it_leaves_out(ba, command_json):
    assert checked_modes(ba, ["x", "z2", "x1"]) == (("x1", "x2", "z2"), [])
    assert checked_modes(ba, "all")[0] == checked_modes(ba, None)[0] == ("x1", "x2", "z1", "z2")
    with pytest.raises(InputError, match="No beam couples to modes y1, y2"):
        checked_modes(ba, "y")
    with pytest.raises(InputError, match="Did you mean 'radial'"):
        checked_modes(ba, "radail")
    options = ["--objective", "slowest_mode", "--vary", "493.detuning_mhz=25.2:25.5", "--temperature-mk", 0.01]
    found = command_json("optimize", "ba-experiment", *options, "--modes", "radial")
    assert "modes y1, y2, which the search therefore left out" in found["warnings"][0]
    best = coolcore.modes(with_values(ba, found["values"]))
    assert found["objective_value"] == pytest.approx(best.lamb_dicke_rate_per_ms[:2].min(), rel=0.05)


def test_of_many_modes_those_whose_rate_has_fallen_at_the_steady_state_are_named():
    values = {"crystal.ions": "14x40Ca+", "crystal.trap_mhz.z": 0.1, "mode.heating_per_s": 1e8}
    setup = with_values(starting_setup("40Ca+"), values)
    found = coolcore.modes(setup)
    kept = [
        coolcore.cooling_rate(with_values(setup, {"mode.name": name}), [n]).rate_per_ms[0] / rate
        for name, n, rate in zip(found.mode, found.steady_state_n, found.lamb_dicke_rate_per_ms, strict=True)
    ]
    named = 8 + int(re.search(r"modes x1, x2, .* and (\d+) more lies beyond", found.warnings[-1])[1])
    assert named == np.count_nonzero(np.array(kept) < 0.8)


def test_the_band_draws_each_mode_at_its_own_rate(ba):
    found = coolcore.modes(ba)
    layers = plots.band_frame(coolcore.cooling_band(ba), found, "z1").layers
    assert layers["modes"]["y"] == pytest.approx(found.lamb_dicke_rate_per_ms)
    assert layers["modes"]["y"][found.mode.index("y1")] == 0
    assert sorted(layers["labels"]["text"]) == sorted(found.mode)


def test_with_57_modes_only_a_few_are_labelled(planar):
    found = coolcore.modes(planar)
    layers = plots.band_frame(coolcore.cooling_band(planar), found, "x19", found.groups["x"]).layers
    assert (len(layers["modes"]["x"]), len(layers["others"]["x"])) == (19, 38)
    assert sorted(layers["labels"]["text"]) == ["x1", "x19"]
    assert len(plots.modes_frame(found).layers["labels"]["text"]) <= 2


def test_the_table_opens_with_the_worst_mode_and_sorts(ba):
    found = coolcore.modes(ba)

    def rows(order, group="all"):
        return re.findall(r'<tr data-pick="(\w+)"', mode_table(ba, found, found.groups[group], order))

    assert rows(Order()) == ["y1", "y2", "x1", "z1", "x2", "z2"]
    assert rows(Order().clicked("1/W"))[0] == "z2"
    assert rows(Order().clicked("MHz"), "radial") == ["x1", "y1", "x2", "y2"]
    assert rows(Order().clicked("Steady n"))[2] == "z1"
    assert tally(found, found.mode).startswith("Cooled: 4 of 6. The slowest to cool is x1")


@pytest.mark.parametrize(
    ("ions", "y"), [("1x40Ca+", 1), ("19x40Ca+", 0.645), ("20x40Ca+, 9x44Ca+", 2), ("3x40Ca+", 0.1)]
)
def test_the_drawing_holds_every_ion_twice_and_to_scale(planar, ions, y):
    crystal = with_values(planar, {"mode.name": "z1", "crystal.ions": ions, "crystal.trap_mhz.y": y}).crystal
    found = coolcore.modes(crystal)
    svg = ElementTree.fromstring(crystal_drawing(found.positions_um, found.vectors[0], crystal.ions, "40Ca+"))
    dots = np.array([[float(each.get(key)) for key in ("cx", "cy")] for each in svg.iter("circle")])
    assert len(dots) == 2 * len(crystal.ions)
    assert (dots > 0).all() and (dots < [float(size) for size in svg.get("viewBox").split()[2:]]).all()
    if len(crystal.ions) > 1:
        bar, label = svg.findall("path")[-1].get("d").split("h")[1], svg.findall("text")[-2].text
        scale = float(bar) / float(label.removesuffix(" µm"))
        assert np.ptp(dots[:, 0]) == pytest.approx(scale * np.ptp(found.positions_um, axis=0).max(), rel=0.01)
