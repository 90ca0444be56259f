import numpy as np
import pytest

import coolcore
from coolcore import analytic, load_setup, with_values


def test_far_from_resonance_the_forms_meet_the_exact_curve_and_each_other():
    result = analytic(load_setup("lambda-far"), [1e-4, 50, 40_100])
    assert result.low_dn_per_ms[0] == pytest.approx(result.exact_dn_per_ms[0], rel=0.02)
    assert result.plateau_dn_per_ms == pytest.approx(result.rational_dn_per_ms[1], rel=0.01)
    assert result.high_dn_per_ms[1] == pytest.approx(result.plateau_dn_per_ms, rel=0.01)
    assert result.high_dn_per_ms[2] == pytest.approx(0, abs=1e-9)
    assert result.least_steady_state_n == pytest.approx(coolcore.cooling_rate(result.setup, 0).steady_state_n, rel=1e-5)
    assert result.optimal_capture_range_estimate / result.capture_range == pytest.approx(2.6, abs=0.05)
    assert all(check.holds for check in result.reduction.assumptions)


@pytest.mark.parametrize("linewidth", [10, 20, 80])
def test_at_low_n_and_large_detuning_the_rational_form_is_short_by_a_known_factor(linewidth):
    """The exact rate is then η²ωΔ/Γ. The expansion in 1/Δ has Γ² + 4ω² in the place of Γ²."""
    values = {"detuning_mhz": 20_000, "rabi_mhz": 40_002**0.5}
    values = {f"{beam}.{key}": values[key] for beam in "12" for key in values}
    values |= {f"atom.decay_mhz.{leg}-e": linewidth / 2 for leg in "12"}
    result = analytic(with_values(load_setup("lambda-far"), values), 1e-10)
    ratio = result.rational_dn_per_ms[0] / result.exact_dn_per_ms[0]
    assert ratio == pytest.approx(linewidth**2 / (linewidth**2 + 4), rel=2e-4)


def test_barium_reduces_to_its_third_dip_and_owns_up_to_it(ba):
    result = analytic(ba, 1)
    assert result.reduction.states == ("S+1/2", "D+3/2", "P+1/2")
    assert result.reduction.eta == pytest.approx(0.0588, abs=1e-4)
    assert result.capture_range_estimate > 3 * result.capture_range
    assert "a closed three-level system" in result.warnings[-1]


def test_two_coolants_count_twice(ybby):
    assert analytic(ybby, 1).reduction.ions == pytest.approx(2)


@pytest.mark.parametrize(
    ("preset", "beam"), [("ba-experiment", "493"), ("ba-experiment", "650"), ("ca-zeeman-eit", "397 pi")]
)
def test_each_labelled_resonance_is_a_dip(preset, beam):
    setup = load_setup(preset)
    setup = with_values(setup, {f"{each.name}.linewidth_khz": 0 for each in setup.beams})
    dips = list(coolcore.spectrum(setup, beam=beam).dark_resonances.values())
    nearest = sorted(dips, key=lambda dip: abs(dip - coolcore.get_value(setup, f"{beam}.detuning_mhz")))
    for dip in nearest[: 4 if preset == "ba-experiment" else 1]:
        left, middle, right = coolcore.spectrum(setup, dip + np.array([-0.4, 0, 0.4]), beam=beam).excited_population
        assert middle < min(left, right)


def test_two_levels_have_no_closed_forms():
    with pytest.raises(coolcore.InputError, match="no dark resonance"):
        analytic(load_setup("doppler"))
