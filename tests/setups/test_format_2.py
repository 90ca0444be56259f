import pickle
import tomllib
from pathlib import Path

import pydantic
import pytest

import coolcore
from coolcore import InputError, get_value, with_values
from coolcore.setups.paths import tunable_values, with_tuned

CASES = Path(__file__).parents[1] / "cases"
OWN_ION = """
[atom]
species = "87Sr+"
nuclear_spin = 4.5
nuclear_moment = -1.09
levels."S1/2" = { j = 0.5, g = 2.0, a_mhz = -1000.5 }
levels."P1/2" = { j = 0.5, g = 0.67, a_mhz = -178 }
transitions."S1/2-P1/2" = { wavelength_nm = 421.67, decay_mhz = 21.5 }
[field]
gauss = 5
direction = [0, 0, 1]
[[beam]]
name = "422"
transition = "S1/2-P1/2"
f_lower = 4
f_upper = 5
detuning_mhz = -20
power_uw = 10
waist_um = 50
direction = [1, 0, 1]
sidebands = [{ offset_mhz = 5002, ratio = 0.5 }]
[crystal]
ions = "3x87Sr+"
trap_ion = "87Sr+"
trap_mhz = { x = 2, y = 2.2, z = 0.5 }
"""


def case(name):
    return coolcore.load_setup(CASES / f"{name}.toml")


def saved_format(setup):
    return tomllib.loads(coolcore.setup_to_toml(setup))["format"]


def test_an_ion_of_the_users_own_survives_a_file_and_a_pickle():
    setup = coolcore.setup_from_toml(OWN_ION)
    assert len({setup, coolcore.setup_from_toml(coolcore.setup_to_toml(setup)), pickle.loads(pickle.dumps(setup))}) == 1
    assert (setup.atom.scheme.state_count, setup.crystal.ions, saved_format(setup)) == (40, ("87Sr+",) * 3, 2)
    assert get_value(setup, "422.intensity_mw_mm2") == pytest.approx(2 * 0.01 / (3.14159265 * 0.05**2))


@pytest.mark.parametrize(
    "values",
    [
        {"493.laser": "blue"},
        {"493.sidebands": "[{ offset_mhz = 20, ratio = 0.1 }]"},
        {"493.f_lower": 0.5, "493.f_upper": 0.5},
        {"crystal.rf_mhz": 30},
        {"atom.nuclear_moment": 0},
    ],
)
def test_saving_writes_the_lowest_format_that_holds_the_setup(ba, values):
    changed = with_values(ba, values)
    assert (saved_format(ba), saved_format(changed)) == (1, 2)
    assert with_values(changed, dict.fromkeys(values)) == ba


@pytest.mark.parametrize(
    ("path", "given", "value"),
    [
        ("369.sidebands.0.ratio", "0.2", 0.2),
        ("atom.levels.P1/2.a_mhz", "2100", 2100.0),
        ("atom.transitions.S1/2-P1/2.decay_mhz", "20", 20.0),
        ("crystal.micromotion_nm.1", 7, 7.0),
        ("crystal.ions", "2 x Yb171, 129Xe+", ("171Yb+", "171Yb+", "129Xe+")),
    ],
)
def test_every_new_key_is_a_path(path, given, value):
    setup = with_values(case("yb171-doppler"), {"crystal.rf_mhz": 30})
    changed = with_values(setup, {path: given})
    assert get_value(changed, path) == value != get_value(setup, path)
    assert changed.atom.scheme.levels["S1/2"] == setup.atom.scheme.levels["S1/2"]
    assert changed.atom.scheme.nuclear_spin == 0.5
    assert with_values(changed, tunable_values(changed)).beams == changed.beams


def test_tuning_a_linewidth_tunes_every_beam_of_its_laser():
    tuned = with_tuned(case("ca-impure"), {"397 pi.linewidth_khz": 50})
    assert [beam.linewidth_khz for beam in tuned.beams] == [50, 50, 100]
    with pytest.raises(InputError, match=r"one laser, '397'.*300 and 50"):
        with_values(case("ca-impure"), {"397 pi.linewidth_khz": 50})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("f_upper = 5", "f_upper = 3", r"422.f_upper: the level P1/2 of 87Sr\+ has no F = 3. It has F = 4, 5"),
        ("f_upper = 5", "", "both f_lower and f_upper"),
        ("waist_um = 50", "", "both power_uw and waist_um"),
        ("nuclear_spin = 4.5", "nuclear_spin = 15.5", "128 states, which is past the limit of 100"),
        ("nuclear_spin = 4.5", "nuclear_spin = 0.3", "multiple of 0.5"),
        ("nuclear_spin = 4.5", "", "give nuclear_spin too"),
        ('"P1/2" = { j = 0.5', '"P1/2" = { j = 2.5', "not a dipole transition"),
        ('transitions."S1/2-P1/2"', 'transitions."S-P"', "must be named LOWER-UPPER"),
        ('transitions."S1/2-P1/2"', 'transitions."P1/2-S1/2"', "is the ground state"),
        ("a_mhz = -178", "a_mz = -178", "Did you mean 'a_mhz'"),
        ("ratio", "ration", r"422.sidebands.0.ration'. Did you mean 'ratio'"),
        ("{ offset_mhz = 5002, ratio = 0.5 }", "{ offset_mhz = 1, ratio = 1 }," * 60, "61 tones, past the limit"),
        ("3x87", "999999999x87", "past the limit of 200"),
        ("z = 0.5 }", "z = 0.5 }\nmicromotion_nm = [5, 0, 0]", "micromotion_nm needs rf_mhz"),
    ],
)
def test_a_bad_file_gets_one_message_with_the_cause(old, new, message):
    assert old in OWN_ION
    with pytest.raises(InputError, match=message):
        coolcore.setup_from_toml(OWN_ION.replace(old, new))


@pytest.mark.parametrize("caught", [InputError, pydantic.ValidationError, ValueError])
def test_the_constructors_raise_an_error_of_both_kinds(caught):
    with pytest.raises(caught, match=r"^trap_mhz.x must not be negative") as error:
        coolcore.Crystal(ions=["40Ca+"], trap_ion="40Ca+", trap_mhz={"x": -1, "y": 1, "z": 1})
    assert error.value.errors()[0]["loc"] == ("trap_mhz", "x")
    with pytest.raises(caught, match=r"no \[\[beam\]\]"):
        coolcore.Setup(atom={"species": "40Ca+"})
