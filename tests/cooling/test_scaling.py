"""The physics has no preferred unit of time: multiply every frequency by f, and every rate is multiplied by f.

A solver with a constant in MHz or ms fails this. The factors are powers of two, so that the scaling is exact in
floating point, and sampled results must match draw for draw.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coolcore
from coolcore import get_value, load_setup, with_values

FACTORS = (2.0**-10, 2.0**10)
POWER_OF_UNIT = {"_per_ms": 1, "_per_s": 1, "_mhz": 1, "_khz": 1, "_mk": 1, "_ms": -1, "_nm": -0.5, "_um": -2 / 3}
NAMED_WITHOUT_UNIT = {"dark_resonances": 1}


def scaled(setup, f):
    """Wavelengths and micromotion go as 1/√f, which keeps each η = k √(ħ/2mω) and each modulation index."""
    paths = {"mode.frequency_mhz": f, "mode.heating_per_s": f, "field.gauss": f, "crystal.rf_mhz": f}
    for beam in setup.beams:
        paths |= {f"{beam.name}.{key}": f for key in ("detuning_mhz", "rabi_mhz", "linewidth_khz")}
        paths |= {f"{beam.name}.sidebands.{index}.offset_mhz": f for index in range(len(beam.sidebands or ()))}
    scheme = setup.atom.scheme
    paths |= {f"atom.decay_mhz.{name}": f for name in scheme.transitions}
    if scheme.is_real:
        paths |= {f"atom.transitions.{name}.wavelength_nm": f**-0.5 for name in scheme.transitions}
        paths |= {f"atom.levels.{name}.{key}": f for name in scheme.levels for key in ("a_mhz", "b_mhz")}
        paths |= {f"crystal.trap_mhz.{axis}": f for axis in "xyz"}
        paths |= {f"crystal.micromotion_nm.{axis}": f**-0.5 for axis in range(3)}
    return with_values(setup, {path: by * value for path, by in paths.items() if (value := get_value(setup, path))})


def unscaled(value, f, name="", power=0):
    """Every number of a result by name, divided by the power of f that its unit calls for."""
    power = next((p for unit, p in POWER_OF_UNIT.items() if name.endswith(unit)), NAMED_WITHOUT_UNIT.get(name, power))
    if isinstance(value, dict):
        parts = {key: item for key, item in value.items() if key not in ("warnings", "drift", "assumptions")}
        found = [(key, unscaled(item, f, key, power)) for key, item in parts.items()]
        return {f"{key} {inner}".strip(): item for key, items in found for inner, item in items.items()}
    if np.asarray(value).dtype.kind == "U":
        return {}
    return {"": np.array(value, float) / f**power}


def warning_count(result):
    """The optimiser's drift is the lab's 0.1 MHz by definition, so it alone does not scale."""
    return sum("drift" not in warning for warning in result["warnings"])


def check(setup, solve, factors=FACTORS, tolerance=1e-6):
    """The results at two factors must be the same, once each is scaled back."""
    results = [solve(scaled(setup, f), f).to_dict() for f in factors]
    slow, fast = map(unscaled, results, factors)
    for name, values in slow.items():
        margin = tolerance * np.abs(np.nan_to_num(values)).max()
        np.testing.assert_allclose(fast[name], values, rtol=0, atol=margin, err_msg=name)
    assert warning_count(results[0]) == warning_count(results[1])


N = [0.1, 10, 300]
DETUNINGS = np.array([20.0, 24.0, 26.5])
TIMES = np.array([0.0, 0.02, 0.3])
QUICK = {"relative_error": 0.3, "threads": 1}

ON_A_CRYSTAL = {
    "spectrum at rest": lambda s, f: coolcore.spectrum(s, f * DETUNINGS),
    "warm spectrum": lambda s, f: coolcore.spectrum(s, f * DETUNINGS, temperature_mk=0.5 * f),
    "sampled spectrum": lambda s, f: coolcore.sampled_spectrum(s, [24 * f], temperature_mk=0.5 * f, **QUICK),
    "W(n) and capture range": lambda s, f: coolcore.cooling_rate(s, N),
    "n(t)": lambda s, f: coolcore.cool(s, 100, times_ms=TIMES / f),
    "recooling times": lambda s, f: coolcore.recooling_times(s),
    "distribution": lambda s, f: coolcore.evolve_distribution(s, n=[5, 500], times_ms=TIMES / f),
    "modes": lambda s, f: coolcore.modes(s),
    "cooling band": lambda s, f: coolcore.cooling_band(s),
    "thermal rates": lambda s, f: coolcore.multimode(s, 0.5 * f, **QUICK),
    "rates of single modes": lambda s, f: coolcore.rates_against_temperature(s, [f, 9 * f], state="single"),
    "moments": lambda s, f: coolcore.moment_rates(s, [[1] * 6, [9] * 6], order=2, **QUICK),
    "crystal's n(t)": lambda s, f: coolcore.cool_crystal(s, 0.5 * f, duration_ms=0.05 / f, samples=8, threads=1),
    "closed forms": lambda s, f: coolcore.analytic(s, N),
    "effective rate": lambda s, f: coolcore.effective_rate(s, N),
}


@pytest.mark.parametrize("solver", ON_A_CRYSTAL)
def test_a_crystal(ba, solver):
    check(with_values(ba, {"mode.heating_per_s": 50}), ON_A_CRYSTAL[solver])


ON_ONE_MODE = {
    "free motion": lambda s, f: coolcore.free_motion(s, 100, duration_ms=0.01 / f),
    "quantum n(t)": lambda s, f: coolcore.quantum(s, 2, np.array([1e-7, 0.02, 0.1]) / f),
    "quantum W(n)": lambda s, f: coolcore.quantum_rate(s, [3]),
}


@pytest.mark.parametrize("solver", ON_ONE_MODE)
def test_one_mode(solver):
    check(load_setup("lambda-stretch"), ON_ONE_MODE[solver], (2.0**-15, 2.0**12))


@settings(max_examples=5)
@given(st.floats(0.01, 100))
def test_a_factor_that_is_no_power_of_two(factor):
    check(load_setup("ba-experiment"), ON_A_CRYSTAL["W(n) and capture range"], (1.0, factor), 1e-5)


def test_a_fit():
    setup, detunings = load_setup("lambda-stretch"), np.linspace(15, 35, 30)
    simulated = coolcore.spectrum(with_values(setup, {"pi.detuning_mhz": 26}), detunings, temperature_mk=0.3)
    counts = np.random.default_rng(0).poisson(1e4 * simulated.excited_population)

    def fitted(f):
        scan = coolcore.Scan(detuning_mhz=f * detunings, counts=counts)
        found = coolcore.fit(scaled(setup, f), scan, vary=["pi.detuning_mhz"])
        return np.array([found.value, found.error]) / f

    slow, fast = map(fitted, FACTORS)
    assert fast == pytest.approx(slow, rel=1e-5) and slow[0, 0] == pytest.approx(26, abs=0.1)


@pytest.mark.parametrize(
    ("preset", "factors"),
    [
        pytest.param("ca-impure", FACTORS, id="beat notes"),
        pytest.param("ca-micromotion", FACTORS, id="rf"),
        # A larger factor would take the hyperfine splitting past the limit of a frequency.
        pytest.param("yb171-doppler", (2.0**-10, 2.0**6), id="hyperfine"),
    ],
)
def test_the_sparse_engines(preset, factors):
    setup = load_setup(preset)
    detunings = setup.beams[0].detuning_mhz + np.array([-2.0, 0.0, 3.0])
    check(setup, lambda s, f: coolcore.spectrum(s, f * detunings, temperature_mk=0.5 * f), factors)
    check(setup, lambda s, f: coolcore.modes(s), factors)
    check(setup, lambda s, f: coolcore.multimode(s, n=[3000, 100, 10], state="single"), factors)


def test_a_faint_hyperfine_ion_in_a_weak_field_is_not_taken_for_one_without_a_field():
    faint = with_values(load_setup("yb171-doppler"), {"369.intensity_mw_mm2": 1e-4})
    assert 0 < coolcore.spectrum(faint, [-14]).excited_population[0] < 1e-4
    check(faint, lambda s, f: coolcore.modes(s), (2.0**-10, 1.0))


@pytest.mark.parametrize("objective", ["recool_time", "capture_range", "slowest_mode"])
def test_the_optimiser(objective, monkeypatch):
    power = {"recool_time": -1, "capture_range": 0, "slowest_mode": 1}[objective]
    monkeypatch.setitem(NAMED_WITHOUT_UNIT, "objective_value", power)

    def solve(s, f):
        bounds = {"cooling.detuning_mhz": (-40 * f, -2 * f)}
        return coolcore.optimize(s, bounds, objective=objective, temperature_mk=0.5 * f, threads=1)

    # A small η keeps the modulation index low, and the search quick, as far as the capture range is looked for.
    check(with_values(load_setup("doppler"), {"mode.eta": [0.01]}), solve, tolerance=1e-3)


def test_a_schedule():
    def solve(s, f):
        return coolcore.schedule(s, {"cooling.detuning_mhz": (-80 * f, -2 * f)}, stages=2, n0=300, target=20, threads=1)

    check(load_setup("doppler"), solve, tolerance=1e-3)
