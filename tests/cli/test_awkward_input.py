"""Every command answers awkward input with a warning, and bad input with one message."""

import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

COMMANDS = ("spectrum", "rate", "cool", "modes", "multimode")


def settings_of(*values):
    return [word for value in values for word in ("--set", value)]


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("field.gauss=0", "no magnetic field"),
        ("650.intensity_mw_mm2=0", "'650' is off"),
        ("493.intensity_mw_mm2=0", "'493' is off"),
        ("650.polarization_deg=0", "no beam drives D−3/2, D+3/2"),
    ],
)
def test_a_dark_ion(command_json, name, value, cause):
    result = command_json(name, "ba-experiment", "--set", value)
    assert cause in result["warnings"][0] and "not unique" in result["warnings"][0]
    assert not any(result.get("rate_per_ms", result.get("excited_population", [])))
    assert result.get("recool_time_ms") is None


@pytest.mark.parametrize(
    ("values", "warning", "sign"),
    [
        (("493.detuning_mhz=-25.35", "650.detuning_mhz=-23.94"), "heats mode z1", -1),
        (("mode.name=y1",), "No beam couples to mode y1", 0),
    ],
)
def test_a_mode_that_is_not_cooled(command_json, values, warning, sign):
    rate, cool, forms = (
        command_json(name, "ba-experiment", *settings_of(*values)) for name in ("rate", "cool", "analytic")
    )
    assert all(warning in result["warnings"][0] for result in (rate, cool, forms))
    assert (rate["steady_state_n"], rate["capture_range"], cool["recool_time_ms"]) == (None, 0, None)
    assert (cool["n"][0] > cool["n"][-1]) - (cool["n"][0] < cool["n"][-1]) == sign
    assert None not in cool["n"] + cool["n_with_heating"] + rate["rate_per_ms"]


@pytest.mark.parametrize("values", [("mode.eta=0.05,0.05",), ("1.detuning_mhz=0", "2.detuning_mhz=0")])
def test_a_rate_that_symmetry_makes_zero_is_not_reported_as_its_rounding(command_json, values):
    rate, cool = (command_json(name, "lambda-near", *settings_of(*values)) for name in ("rate", "cool"))
    assert (set(rate["rate_per_ms"]), rate["capture_range"], cool["recool_time_ms"]) == ({0}, 0, None)
    assert "neither cools nor heats" in rate["warnings"][0]


def test_a_start_above_the_capture_range(command_json):
    result = command_json("cool", "ba-experiment", "--n0", 5000)
    assert result["recool_time_ms"] is None and result["n"][-1] > 5000
    assert "above the capture range of 3086" in result["warnings"][0]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["spectrum", "rate", "cool", "modes", "analytic"]),
    st.dictionaries(
        st.sampled_from(
            [
                "field.gauss",
                "493.detuning_mhz",
                "650.intensity_mw_mm2",
                "493.linewidth_khz",
                "650.polarization_deg",
                "mode.heating_per_s",
            ]
        ),
        st.sampled_from([0, 1e-12, 1e-6, 1e-3, 1, 45, 1e3]),
        min_size=1,
        max_size=3,
    ),
)
def test_extreme_values_give_numbers(command_json, name, values):
    if name == "analytic" and values.get("650.intensity_mw_mm2") == 0:
        return
    result = command_json(name, "ba-experiment", *settings_of(*(f"{path}={value}" for path, value in values.items())))
    curves = ("excited_population", "rate_per_ms", "n", "n_with_heating", "rational_dn_per_ms", "frequency_mhz")
    assert all(None not in result.get(key, ()) for key in curves)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("rate ybby --set crystal.trap_mhz.z=2.5", "three-dimensional, and has no mode"),
        ("rate ba-experiment --n 1e7", "past the limit of 1e+06"),
        ("rate ba-experiment --n -1", "must not be negative"),
        ("rate ba-experiment --n 1,nan", "finite"),
        ("rate ba-experiment --n 1:2", "START:STOP:COUNT"),
        ("rate ba-experiment --n 1:2:999999999", "COUNT"),
        ("rate ba-experiment --set field.gaus=1", "Did you mean 'field.gauss'"),
        ("rate ba-experiment --set field.gauss", "PATH=VALUE"),
        ("rate doppler --set mode.eta=5 --n 1e6", "modulation index"),
        ("rate no-such-file.toml", "no setup file or preset"),
        ("cool ba-experiment --n0 inf", "finite"),
        ("cool ba-experiment --target 0", "at least"),
        ("spectrum ba-experiment --beam 494", "Did you mean '493'"),
        ("spectrum ba-experiment --temperature-mk -1", "must not be negative"),
        ("multimode ybby --n 1,2,3", "each of the 12 modes"),
        ("fit ba-experiment no-such-scan.csv", "Cannot read"),
        ("fit ba-experiment example --vary 493.detuning_mhz", "offset_mhz"),
    ],
)
def test_refusals(command, arguments, cause):
    code, out, err = command(*arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_file_with_only_a_crystal_gives_its_modes(command_json, tmp_path):
    file = tmp_path / "chain.toml"
    file.write_text(
        'format = 1\n[crystal]\nions = ["Ca40", "Ca40"]\ntrap_ion = "40Ca+"\ntrap_mhz = { x = 3, y = 4, z = 1 }'
    )
    result = command_json("modes", file, "--set", "crystal.trap_mhz.z=2")
    assert dict(zip(result["mode"], result["frequency_mhz"], strict=True))["z2"] == pytest.approx(2 * 3**0.5)


def test_lists_run_evenly_from_start_to_stop(command_json):
    assert command_json("spectrum", "doppler", "--detunings", "-20:10:4")["detuning_mhz"] == [-20, -10, 0, 10]


def test_the_table_is_readable(command):
    lines = command("rate", "ba-experiment", "--n", "1,100")[1].splitlines()
    assert [[cell[:5] for cell in line.split()] for line in lines[:3]] == [
        ["n", "rate_"],
        ["1", "2.837"],
        ["100", "1.736"],
    ]


def test_help_and_the_physics_load_nothing_that_they_do_not_need():
    script = """
import sys, coolcore.cli
coolcore.cli.build_app()
assert not {"numpy", "numba", "pydantic"} & set(sys.modules)
coolcore.cool(coolcore.load_setup("doppler"))
assert not {"panel", "bokeh", "holoviews"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
