"""Micromotion in the spectrum, the rates and the fit."""

import numpy as np
import pytest
from scipy import special

import coolcore
from coolcore import InputError, cooling_rate, load_setup, spectrum, with_values
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import all_modes

K_397 = 2 * np.pi / 396.959 / 2**0.5
"""Along x, for the beams of ca-micromotion."""


@pytest.fixture
def ca():
    return load_setup("ca-micromotion")


def test_a_very_fast_rf_gives_the_pseudopotentials_results(ba):
    static = with_values(ba, {"mode.name": "x2"})
    expected, found = (
        cooling_rate(setup, [1, 300]) for setup in (static, with_values(static, {"crystal.rf_mhz": 3000}))
    )
    assert found.rate_per_ms == pytest.approx(expected.rate_per_ms, rel=1e-3)
    assert found.lamb_dicke_rate_per_ms == pytest.approx(expected.lamb_dicke_rate_per_ms, rel=1e-3)
    assert found.steady_state_n == pytest.approx(expected.steady_state_n, rel=1e-3)


@pytest.mark.parametrize("index", [0.4, 2.3, 6.0])
def test_a_weak_beam_gives_bessel_sidebands(index):
    """A stretched transition under σ⁺ light is two levels."""
    values = {"cooling.rabi_mhz": 0.01, "cooling.transition": "S1/2-P3/2", "cooling.direction": [1, 0, 1]}
    data = load_setup("mg24-eit").model_dump(by_alias=True)
    data["beam"] = [data["beam"][0] | {"name": "cooling"}]
    values |= {
        "field.gauss": 0,
        "crystal.rf_mhz": 90,
        "crystal.micromotion_nm.0": index * 279.6352 * 2**0.5 / (2 * np.pi),
    }
    detunings, orders = np.linspace(-400, 400, 81), np.arange(-20, 21)[:, None]
    expected = (special.jv(orders, index) ** 2 * 0.01**2 / (4 * (detunings - 90 * orders) ** 2 + 41.8**2)).sum(axis=0)
    found = spectrum(with_values(coolcore.Setup(**data), values), detunings).excited_population
    assert found == pytest.approx(expected, rel=1e-3)


def test_dark_resonances_repeat_at_the_rf(ca):
    setup = with_values(ca, {"397.linewidth_khz": 0, "866.linewidth_khz": 0, "866.direction": [-1, 0, -1]})
    dips = spectrum(setup, 0).dark_resonances
    first = dips["S−1/2, D−3/2 −1 rf"]
    assert first == pytest.approx(dips["S−1/2, D−3/2"] - 22.1)
    # The light shifts move the dip by half a megahertz.
    left, middle, right = spectrum(setup, first + np.array([-1, 0.6, 2])).excited_population
    assert middle < 0.95 * min(left, right)


def test_trajectories_in_the_rf_meet_the_periodic_steady_state(ca):
    found = coolcore.multimode(ca, n=[1000, 0, 0], relative_error=0.05)
    assert found.rate_per_ms[0] == pytest.approx(cooling_rate(ca, 1000).rate_per_ms[0], rel=5e-3)
    cold = coolcore.multimode(ca, 0, relative_error=0.05)
    assert cold.rate_per_ms == pytest.approx(cold.lamb_dicke_rate_per_ms, rel=5e-3)


def test_the_warm_spectrum_meets_the_sampled_one(ca):
    detunings = [-31, -7, 0]
    sampled = coolcore.sampled_spectrum(ca, detunings, temperature_mk=0.3, relative_error=0.002)
    fast, cold = (spectrum(ca, detunings, temperature_mk=mk).excited_population for mk in (0.3, 0))
    assert (np.abs(sampled.excited_population - fast) < 3 * sampled.error + 0.15 * np.abs(fast - cold)).all()


def test_ions_off_the_axis_each_have_their_own_micromotion(ca):
    """The crystal's spectrum is the mean of single ions that are given the same."""
    zigzag = with_values(ca, {"crystal.ions": "3x40Ca+", "crystal.trap_mhz.x": 1.14, "crystal.micromotion_nm": None})
    indices = all_modes(zigzag).excess[:, 0]
    assert indices[0] == pytest.approx(indices[2]) and indices[1] == pytest.approx(-2 * indices[0]) != 0
    alone = [spectrum(with_values(ca, {"crystal.micromotion_nm.0": index / K_397}), [-30, -5]) for index in indices]
    expected = np.mean([each.excited_population for each in alone], axis=0)
    assert spectrum(zigzag, [-30, -5]).excited_population == pytest.approx(expected, rel=1e-6)
    sampler = Sampler(at_rest(zigzag), all_modes(zigzag), np.zeros(9))
    sampler.check_timing(2e-3)
    cold = sampler.rates(np.zeros(9), np.random.default_rng(0))
    assert cold == pytest.approx(coolcore.modes(zigzag).lamb_dicke_rate_per_ms, rel=0.02, abs=0.01)


def test_a_scan_gives_the_modulation_index_back(ca):
    truth = with_values(ca, {"crystal.rf_mhz": 30.7, "crystal.micromotion_nm.0": 2.3 / K_397})
    detunings = np.linspace(-110, 10, 121)
    counts = np.random.default_rng(1).poisson(2e4 * spectrum(truth, detunings + 1.5).excited_population + 50)
    start, scan = (
        with_values(truth, {"crystal.micromotion_nm.0": 1 / K_397}),
        coolcore.Scan(detuning_mhz=detunings, counts=counts),
    )
    found = coolcore.fit(start, scan, vary=["crystal.micromotion_nm.0", "offset_mhz"], temperature_mk=0)
    assert abs(found.modulation_index["397"] - 2.3) < 2 * found.modulation_index_error["397"] < 0.1
    assert found.modulation_index["866"] == pytest.approx(found.modulation_index["397"] * 396.959 / 866.4516)
    assert abs(found.values["offset_mhz"] - 1.5) < 3 * found.errors["offset_mhz"]
    assert any("cannot fix the micromotion's direction: the beams lie along one line" in w for w in found.warnings)


@pytest.mark.parametrize(
    "model",
    [
        lambda setup: coolcore.quantum(setup, 0.5, [1e-3]),
        lambda setup: coolcore.analytic(setup, 1),
        lambda setup: coolcore.effective_rate(setup, 1),
    ],
    ids=["quantum", "analytic", "effective"],
)
def test_a_model_without_micromotion_says_so(model):
    assert any("micromotion" in warning for warning in model(load_setup("ba-rf")).warnings)


def test_micromotion_past_the_limit_is_refused(ca):
    with pytest.raises(InputError, match=r"modulation index of 112, past the limit of 50"):
        spectrum(with_values(ca, {"crystal.micromotion_nm.0": 1e4}), 0)
