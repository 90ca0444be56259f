"""Beat notes and hyperfine ions: against QuTiP, against limits, and engine against engine."""

import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import InputError, cooling_rate, load_setup, spectrum, with_values
from coolcore.cooling.crystal import sampling
from coolcore.cooling.ion import in_motion, response
from coolcore.cooling.ion.correlations import dense_correlations, sparse_correlations
from coolcore.cooling.ion.micromotion import under_micromotion
from coolcore.cooling.ion.rest import at_rest, steady_state_on
from coolcore.cooling.single_mode.one_period import one_period
from coolcore.cooling.spectra import scan_engines
from coolcore.model import truncation
from coolcore.model.motion import all_modes, selected_mode
from coolcore.solvers.gmres import Gmres
from coolcore.solvers.harmonics import Drive
from tests.support.qutip_model import Ion

# Ytterbium's S and P levels alone, with splittings that QuTiP can step through.
SMALL_YB = """
[atom]
species = "171Yb+"
nuclear_spin = 0.5
nuclear_moment = 0.49
levels."S1/2" = { j = 0.5, g = 2.0, a_mhz = 160 }
levels."P1/2" = { j = 0.5, g = 0.667, a_mhz = 50 }
transitions."S1/2-P1/2" = { wavelength_nm = 369.5, decay_mhz = 19.6 }
[field]
gauss = 5
direction = [0, 1, 0]
[[beam]]
name = "369"
transition = "S1/2-P1/2"
f_lower = 1
f_upper = 0
detuning_mhz = -14
rabi_mhz = 20
linewidth_khz = 200
direction = [1, 0, 1]
polarization_deg = 54.7
sidebands = [{ offset_mhz = 212, ratio = 0.3 }]
[crystal]
ions = ["171Yb+"]
trap_ion = "171Yb+"
trap_mhz = { x = 2.4, y = 2.6, z = 2.0 }
"""


def setup_of(name, values):
    return with_values(coolcore.setup_from_toml(SMALL_YB) if name == "small-yb" else load_setup(name), values)


def figures(setup, detunings, n=(0.1, 30, 300)):
    rate = cooling_rate(setup, n)
    curves = [spectrum(setup, detunings, temperature_mk=mk).excited_population for mk in (0, 0.05)]
    return np.concatenate([rate.rate_per_ms, [rate.lamb_dicke_rate_per_ms, rate.heating_per_ms], *curves])


@pytest.mark.parametrize(
    ("name", "values", "n", "periods"),
    [
        ("ca-impure", {"397 pi.polarization_deg": 15}, 10, 8),
        ("ca-gradient", {"397 up.detuning_mhz": 60, "397 down.detuning_mhz": 60.408}, 20, 16),
        ("small-yb", {}, 2000, 6),
    ],
)
def test_against_qutip_with_explicit_phases(name, values, n, periods):
    setup = setup_of(name, values)
    motion = selected_mode(setup)
    expected = Ion(setup).rate_per_ms(motion.eta[0, 0], motion.omega[0] / (2 * np.pi), n, settle=10, periods=periods)
    assert cooling_rate(setup, n).rate_per_ms[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("path", ["397 pi.polarization_deg", "397 sigma.ellipticity_deg", "397 sigma.direction.1"])
def test_results_are_continuous_as_an_impurity_goes_to_zero(path):
    pure, detunings = load_setup("ca-zeeman-eit"), [70, 78.2, 80]
    impure = with_values(pure, {path: coolcore.get_value(pure, path) + (1e-4 if "direction" in path else 0.01)})
    assert figures(impure, detunings) == pytest.approx(figures(pure, detunings), rel=1e-3, abs=1e-7)
    assert coolcore.analytic(impure, 1).reduction.states == coolcore.analytic(pure, 1).reduction.states


@pytest.mark.parametrize("a_mhz", [0, 1e-7, 1e-4, 1.1e-4])
@pytest.mark.parametrize("preset", ["ba-experiment", "ca-impure"])
def test_a_nucleus_without_hyperfine_coupling_changes_nothing(preset, a_mhz):
    spinless = load_setup(preset)
    constants = {f"atom.levels.{level}.a_mhz": a_mhz for level in spinless.atom.scheme.levels}
    spinning = with_values(spinless, {"atom.nuclear_spin": 0.5, "atom.nuclear_moment": 0.5} | constants)
    detunings = spinless.beams[0].detuning_mhz + np.array([-5, 0, 1])
    assert figures(spinning, detunings) == pytest.approx(figures(spinless, detunings), rel=2e-3)
    assert coolcore.modes(spinning).warnings == coolcore.modes(spinless).warnings


def test_a_sideband_is_a_beam_from_the_same_laser():
    one = setup_of("small-yb", {})
    beam = one.beams[0].model_dump() | {"sidebands": None, "laser": "uv"}
    second = beam | {"name": "repump", "detuning_mhz": 198.0, "rabi_mhz": 20 * 0.3**0.5}
    two = coolcore.Setup(**one.model_dump(exclude={"beams"}), beam=[beam, second])
    assert figures(two, [-14]) == pytest.approx(figures(one, [-14]), rel=1e-3)


def test_noise_common_to_both_legs_leaves_the_dark_state_dark():
    noisy = {"1.linewidth_khz": 500, "2.linewidth_khz": 500}
    apart, shared = (with_values(load_setup("lambda-near"), noisy | more) for more in ({}, {"1.laser": "2"}))
    depth = [spectrum(setup, setup.beams[0].detuning_mhz).excited_population[0] for setup in (apart, shared)]
    assert depth[1] < 1e-12 < 1e-3 < depth[0]


@given(st.floats(1, 20), st.floats(0.1, 1))
def test_two_tones_of_one_frequency_give_the_mean_over_their_phase(rabi, ratio):
    one = with_values(load_setup("doppler"), {"cooling.rabi_mhz": rabi})
    rabis = rabi * np.abs(1 + ratio**0.5 * np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12))
    expected = np.mean(
        [cooling_rate(with_values(one, {"cooling.rabi_mhz": each}), [0, 3000]).rate_per_ms for each in rabis], axis=0
    )
    found = cooling_rate(with_values(one, {"cooling.sidebands": [{"offset_mhz": 0, "ratio": ratio}]}), [0, 3000])
    assert (found.lamb_dicke_rate_per_ms, *found.rate_per_ms) == pytest.approx(expected[[0, 0, 1]], rel=2e-3)


def test_the_range_of_the_rate_is_given_where_the_phase_matters():
    slow = cooling_rate(load_setup("ca-equal-detunings"), 1).warnings
    low, high = next(
        map(float, text.split("from ")[1].split(" /ms")[0].split(" to ")) for text in slow if "phase" in text
    )
    assert (low, high) == pytest.approx((8.52, 9.26), abs=0.015)
    assert cooling_rate(load_setup("ca-gradient"), 1).warnings == ()


@pytest.mark.parametrize("beat_mhz", [0, 0.544, 1.088, 2.176])
def test_a_beat_at_a_multiple_of_the_modes_frequency_is_no_trouble(beat_mhz):
    at, beside = (
        cooling_rate(setup_of("ca-gradient", {"397 down.detuning_mhz": 210 + beat_mhz + step}), [0, 5])
        for step in (0, 1e-7)
    )
    assert at.rate_per_ms == pytest.approx(beside.rate_per_ms, rel=1e-3)
    assert at.lamb_dicke_rate_per_ms == pytest.approx(at.rate_per_ms[0], rel=1e-3)
    assert any("resonant with mode z1" in warning for warning in at.warnings) == (beat_mhz in (0.544, 1.088))


@pytest.mark.parametrize("preset", ["ba-experiment", "mg24-eit", "ca-micromotion"])
def test_the_engines_agree(preset):
    """The dense kernels, the sparse Krylov space and shooting. The plain harmonic balance follows below."""
    setup = load_setup(preset)
    rest, motion = at_rest(setup), selected_mode(setup)
    drive = Drive(motion.omega[0], motion.floquet_eta[0, 0], motion.rf, motion.excess[0])
    s = drive.omega * np.array([0, 0.02, 0.7, 2.8]) / np.abs(motion.eta[0, 0] @ rest.generator.photons).max()
    sparse = response.Response(dataclasses.replace(rest, dense=None), drive)
    expected = response.Response(rest, drive).at(s)
    assert sparse.at(s) == pytest.approx(expected, rel=3e-4)
    assert sparse.by_shooting(s) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(("preset", "n"), [("ca-impure", 5), ("ca-impure", 100), ("yb171-doppler", 3000)])
def test_the_plain_harmonic_balance_gives_the_same_work(preset, n):
    period = one_period(load_setup(preset), n)
    assert 2 * np.pi * np.mean((period.force * period.velocity)[:-1]) == pytest.approx(
        period.quanta_per_period, rel=5e-4
    )


def test_the_sparse_correlations_and_spectra_equal_the_dense_ones(ybby, monkeypatch):
    rest, omega, none = at_rest(ybby), np.linspace(1, 30, 40), np.zeros(2)
    found = sparse_correlations(
        rest.generator, under_micromotion(rest.generator, 0, none), none, omega, np.eye(2)[:, None]
    )
    for sparse, dense in zip(vars(found).values(), vars(dense_correlations(rest, omega)).values(), strict=True):
        assert sparse == pytest.approx(dense, rel=1e-6, abs=1e-9)
    ba = load_setup("ba-experiment")
    expected = [spectrum(ba, temperature_mk=mk).excited_population for mk in (0, 0.3)]
    monkeypatch.setattr(scan_engines, "MAX_DENSE", 0)
    assert spectrum(ba).excited_population == pytest.approx(expected[0], rel=1e-6)
    assert spectrum(ba, temperature_mk=0.3).excited_population == pytest.approx(expected[1], rel=1e-4)


def test_too_few_unknowns_are_noticed_in_motion(monkeypatch):
    """With a tolerance so loose that the first choice is poor, the wider sets must still lead to the answer."""
    setup, n = setup_of("ca-gradient", {"397 up.rabi_mhz": 35.1}), [20.0]
    expected = cooling_rate(setup, n).rate_per_ms
    rest, motion = at_rest(setup), selected_mode(setup)
    few = truncation.populations_and_pumping_lines(rest.ion)
    poor = steady_state_on(rest.light, rest.requirements, few)
    monkeypatch.setattr(in_motion, "rest_of", lambda light, needs: steady_state_on(light, needs, few))
    monkeypatch.setattr(in_motion, "TOLERANCE", 0.5)
    drive, s = Drive(motion.omega[0], motion.eta[0], 0.0, np.zeros(3)), motion.omega[0] * np.sqrt(n)
    repaired = in_motion.in_motion(
        dataclasses.replace(poor, requirements=truncation.Requirements()), drive.eta[0], drive.omega, s[0]
    )
    before, after = (-2e3 * drive.omega * response.Response(each, drive).at(s) for each in (poor, repaired))
    assert abs(after / expected - 1) < 3e-3 < abs(before / expected - 1) / 10


def test_a_narrow_many_photon_resonance_is_not_missed():
    values = {"397 up.polarization_deg": 15.84, "397 up.ellipticity_deg": -1.11, "397 up.detuning_mhz": 205.724}
    values |= {"397 up.rabi_mhz": 26.97, "397 down.rabi_mhz": 56.99, "866.polarization_deg": 76.86}
    setup = setup_of("ca-gradient", values | {"866.intensity_mw_mm2": 0.76, "field.gauss": 4.3858})
    rest, motion = at_rest(setup), selected_mode(setup)
    many = truncation.truncated(rest.ion, rest.generator.basis.unknowns, rest.requirements, 1e-6, prune=False).unknowns
    drive = Drive(motion.omega[0], motion.eta[0], 0.0, np.zeros(3))
    force = response.Response(steady_state_on(rest.light, rest.requirements, many), drive).at(
        drive.omega * np.sqrt([50])
    )
    assert cooling_rate(setup, 50).rate_per_ms == pytest.approx(-2e3 * drive.omega * force, rel=3e-3)


@pytest.mark.parametrize("preset", ["yb171-doppler", "ca-impure", "lambda-far"])
def test_trajectories_meet_the_periodic_steady_state(preset):
    setup = load_setup(preset)
    names = coolcore.modes(setup).mode
    index = names.index(setup.mode.name or "mode")
    found = coolcore.multimode(setup, n=20.0 * np.eye(len(names))[index], relative_error=0.05)
    assert found.rate_per_ms[index] == pytest.approx(cooling_rate(setup, 20).rate_per_ms[0], rel=5e-3)


def test_implicit_and_explicit_trajectories_agree(ybby):
    motion = all_modes(ybby)
    n, rest = motion.occupancy(0.5), at_rest(ybby)
    rates = []
    for each in (rest, dataclasses.replace(rest, dense=None)):
        sampler = sampling.Sampler(each, motion, n)
        sampler.check_timing(1e-4)
        rates.append(sampler.rates(n, np.random.default_rng(0)))
    assert rates[1] == pytest.approx(rates[0], rel=2e-3)


def test_the_sampled_spectrum_of_a_hyperfine_ion_meets_the_fast_one():
    setup, detunings = load_setup("yb171-doppler"), [-20, -5]
    sampled = coolcore.sampled_spectrum(setup, detunings, temperature_mk=5, relative_error=0.005)
    fast, cold = (spectrum(setup, detunings, temperature_mk=mk).excited_population for mk in (5, 0))
    assert (np.abs(sampled.excited_population - fast) < 3 * sampled.error + 0.1 * np.abs(fast - cold)).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"935.intensity_mw_mm2": 0}, "beam '935' is off, and no beam drives D3/2 F=1, D3/2 F=2, where the population"),
        ({"369.sidebands.0.ratio": 0}, "A repumper is missing: 9.% of the population collects in S1/2 F=0"),
        ({"935.polarization_deg": 0}, "no beam drives D F=2 m=−2, D F=2 m=\\+2, where the population collects"),
    ],
)
def test_a_missing_repumper_is_named(values, message):
    setup = setup_of("yb171-doppler", values)
    for result in (cooling_rate(setup, 1), spectrum(setup, [-14, 0])):
        (warning,) = [text for text in result.warnings if "collects" in text]
        assert re.search(message, warning), warning


def test_a_model_that_needs_too_many_unknowns_is_refused(monkeypatch):
    monkeypatch.setattr(truncation, "MAX_UNKNOWNS", 200)
    with pytest.raises(InputError, match="5 tones on 20 states need more unknowns than the limit of 200"):
        cooling_rate(setup_of("yb171-eit", {"drive.rabi_mhz": 70}), 1)


def test_gmres_is_not_satisfied_by_removing_one_huge_part_of_the_residual():
    rng = np.random.default_rng(0)
    matrix, readout = np.eye(40) + rng.normal(size=(40, 40)) / 9, np.append(np.zeros(20), rng.normal(size=20))
    matrix[:20, 20:] = matrix[20:, :20] = 0
    source = np.append(1e4 * rng.normal(size=20), rng.normal(size=20))
    reading = Gmres(1, 40, 1e-5).solve(lambda z: (z @ matrix.T, z @ readout), source[None], np.ones(1), np.ones(1))[1]
    assert reading == pytest.approx(1 + readout @ np.linalg.solve(matrix, source), rel=1e-4)


@pytest.mark.parametrize("gauss", [0, 0.012])
def test_a_hyperfine_ion_without_a_field_is_dark_and_says_why(gauss):
    setup = setup_of("yb171-doppler", {"field.gauss": gauss, "crystal.rf_mhz": 21, "crystal.micromotion_nm.0": 60})
    for result in (cooling_rate(setup, 1), spectrum(setup, -14)):
        assert any("no magnetic field" in warning for warning in result.to_dict()["warnings"])
