import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import qutip

import coolcore
from coolcore import Cancelled, InputError, load_setup, with_values
from coolcore.cooling.quantum import problem, states
from coolcore.cooling.quantum.evolution import quantum
from tests.quantum import uncut

STRETCH = load_setup("lambda-stretch")
UNCOUPLED = with_values(STRETCH, {"mode.eta": [0, 0]})


def test_the_command_meets_the_reference(command_json):
    expected = json.loads((Path(__file__).parents[1] / "reference" / "lambda-stretch.quantum.json").read_text())
    times = ",".join(map(str, expected["time_ms"]))
    found = command_json("quantum", "lambda-stretch", "--n0", expected["n0"], "--times-ms", times)
    assert found["n"] == pytest.approx(expected["n"], rel=1e-4)
    assert found["warnings"] == []
    assert [part is None for part in found["coherent_n"]] == [False, False, False, False, True]


@pytest.mark.parametrize(
    ("preset", "changes", "equation", "n0", "size", "times_ms"),
    [
        ("lambda-stretch", {}, uncut.three_level, 1, 12, [3e-4, 1e-3, 5e-3]),
        (
            "lambda-stretch",
            {"mode.eta": [0.2, -0.1], "mode.heating_per_s": 2e4},
            uncut.three_level,
            1,
            20,
            [3e-4, 1e-3],
        ),
        ("ba-experiment", {}, uncut.real_ion, 0.5, 9, [1e-3, 2.5e-3]),
        ("ca-zeeman-eit", {}, uncut.real_ion, 0.3, 8, [1e-3]),
    ],
    ids=["toy", "large eta and heating", "barium", "calcium"],
)
def test_against_the_uncut_equation(preset, changes, equation, n0, size, times_ms):
    setup = with_values(load_setup(preset), changes)
    probability, slope = uncut.solve(equation(setup, n0, size), times_ms)
    found = quantum(setup, n0, times_ms)
    assert found.n - n0 == pytest.approx(probability @ np.arange(size) - n0, rel=5e-4)
    assert np.pad(found.probability, ((0, 0), (0, size)))[:, :size] == pytest.approx(probability, abs=1e-4)
    # Later rates are averaged over the mode's period, and QuTiP's are not.
    assert -found.rate_per_ms[0] * found.n[0] == pytest.approx(slope[0], rel=2e-3)


def test_the_rate_is_the_slope_of_n(ba):
    found = quantum(ba, 5, [0, 1e-8, 0.199, 0.2, 0.201, 2e-8])
    assert found.rate_per_ms[3] == pytest.approx(np.log(found.n[2] / found.n[4]) / 0.002, rel=1e-3)
    assert found.rate_per_ms[0] == pytest.approx(2 * found.rate_per_ms[1] - found.rate_per_ms[5], rel=1e-3)


@pytest.mark.parametrize("preset", ["lambda-stretch", "doppler"])
def test_it_ends_near_the_lamb_dicke_steady_state(preset):
    setup = load_setup(preset)
    found = quantum(setup, 3, [100.0])
    assert found.n[0] == pytest.approx(coolcore.cooling_rate(setup, 1).steady_state_n, rel=0.04)
    assert found.fidelity_thermal[0] > 0.999


def test_trap_heating_alone_adds_a_thermal_part():
    found = quantum(with_values(UNCOUPLED, {"mode.heating_per_s": 4000}), 5, [0.1, 0.5])
    assert found.coherent_n == pytest.approx([5, 5], rel=1e-4)
    assert found.thermal_n == pytest.approx([0.4, 2], rel=1e-3)
    assert found.fidelity_tpac == pytest.approx(1, abs=1e-6)


def test_a_thermal_start_follows_the_semiclassical_distribution():
    n, times = np.arange(0.05, 150, 0.1), [0, 0.02, 0.04]
    found = quantum(STRETCH, 10, times, state="thermal")
    carried = coolcore.evolve_distribution(STRETCH, n=n, weights=np.exp(-n / 10), times_ms=times)
    assert found.n == pytest.approx(carried.mean_n, rel=0.02)
    assert (found.coherent_n[0], found.fidelity_thermal[0]) == pytest.approx((0, 1), abs=1e-6)


def test_default_times_span_the_cooling_of_a_real_ion(ba):
    found = quantum(ba, 10)
    assert len(found.time_ms) == 41
    assert found.n == pytest.approx(coolcore.cool(ba, 10, times_ms=found.time_ms).n_with_heating, rel=0.05)
    assert found.n[-1] < 1.15 * coolcore.cooling_rate(ba, 1).steady_state_n
    assert found.probability.shape == (41, found.ladder_size)


@pytest.mark.parametrize("spoil", [{"high": 24}, {"low": 9}, {"margin": 1, "band_per_root_n": 0.0}], ids=str)
def test_a_poor_first_guess_is_found_out(monkeypatch, spoil):
    setup = with_values(STRETCH, {"mode.eta": [0.05, -0.05]})
    good, guess = quantum(setup, 20, [0.02, 0.05]), problem.QuantumProblem.ladder_for
    monkeypatch.setattr(problem.QuantumProblem, "ladder_for", lambda *given: replace(guess(*given), **spoil))
    assert quantum(setup, 20, [0.02, 0.05]).n == pytest.approx(good.n, rel=1e-3)


def test_times_in_any_order_and_of_any_size():
    times = [0.03, 0, 1e-12, 1e-4, 0.03, 1e4]
    found = quantum(STRETCH, 3, times)
    assert found.time_ms.tolist() == times
    assert found.n == pytest.approx([quantum(STRETCH, 3, [time]).n[0] for time in times], rel=1e-4)


@pytest.mark.parametrize(
    ("preset", "changes", "n0", "words", "grows"),
    [
        ("ba-experiment", {"650.intensity_mw_mm2": 0}, 3, "goes dark", False),
        ("ba-experiment", {"field.gauss": 0}, 3, "goes dark", False),
        ("ba-experiment", {"mode.name": "y1"}, 1, "No beam couples", True),
        ("lambda-stretch", {"sigma.detuning_mhz": -25, "pi.detuning_mhz": -25}, 3, "heats", True),
        ("lambda-stretch", {}, 0, "no meaning", True),
        ("lambda-stretch", {"mode.eta": [0, 0]}, 0, "No beam couples", False),
    ],
)
def test_odd_setups_warn_and_stay_finite(preset, changes, n0, words, grows):
    found = quantum(with_values(load_setup(preset), changes), n0)
    assert any(words in warning for warning in found.warnings)
    assert np.isfinite([found.n, found.rate_per_ms, found.fidelity_tpac, found.fidelity_pac]).all()
    assert found.n[-1] > n0 + 0.02 if grows else found.n[-1] == pytest.approx(n0, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ybby"], "one coolant ion"),
        (["doppler", "--n0", "-1"], "n0 must not be negative"),
        (["doppler", "--times-ms", "0,nan"], "finite"),
        (["doppler", "--times-ms", "0:1:5000"], "limit of 2000"),
        (["doppler", "--set", "mode.eta=[3]"], "kicks this mode"),
        (["doppler", "--n", "5", "--n0", "5"], "cannot go with"),
        (["doppler", "--n", "0"], "at least"),
        (["doppler", "--max-minutes", "0"], "max_minutes"),
        (["ba-experiment", "--n0", "1e6", "--state", "thermal"], "Reduce n0"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, words):
    code, out, err = command("quantum", *arguments)
    assert (code, out) == (2, "")
    assert words in err


def traced_gb(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()


def test_memory_is_refused_before_it_is_taken_and_the_estimate_is_enough(ba):
    def refused(n0, limit):
        with pytest.raises(InputError, match=r"needs about [\d.,]+ GB .* Fock states .* Reduce n0"):
            quantum(ba, n0, [0.5], max_memory_gb=limit)

    quantum(ba, 1, [0.5])
    used = traced_gb(lambda: quantum(ba, 30, [0.5]))
    refused(30, used)
    assert quantum(ba, 30, [0.5], max_memory_gb=2 * used).warnings == ()
    assert traced_gb(lambda: refused(1e5, 10)) < 0.002


def test_progress_gives_a_first_answer_and_can_cancel():
    steps = []
    found = quantum(STRETCH, 5, progress=steps.append)
    (partial,) = (step.partial for step in steps if step.partial)
    assert partial.n == pytest.approx(found.n, rel=3e-3)
    assert "still being checked" in partial.warnings[-1]
    assert [step.fraction for step in steps] == sorted(step.fraction for step in steps)

    def cancel(step):
        if "Fock" in step.message:
            raise Cancelled

    with pytest.raises(Cancelled):
        quantum(STRETCH, 5, progress=cancel)


@pytest.mark.parametrize(("coherent", "thermal"), [(6.0, 0.8), (6.0, 0.0), (0.0, 2.0), (0.0, 0.0)])
def test_tpac_states_against_displaced_thermal_ones(coherent, thermal):
    shift = qutip.displace(90, coherent**0.5)
    expected = (shift * qutip.thermal_dm(90, thermal) * shift.dag()).diag().real
    found = states.displaced_thermal(np.array([coherent]), np.array([thermal]), 90)
    assert found[0] == pytest.approx(expected, abs=1e-10)
    mean, part = states.parts(found)
    assert (mean[0], part[0]) == pytest.approx((coherent + thermal, coherent), abs=1e-8)
    thermal_state = qutip.thermal_dm(90, coherent + thermal, method="analytic")
    fidelity = qutip.fidelity(qutip.qdiags(np.maximum(expected, 0), 0), thermal_state) ** 2
    assert states.fidelities(found, mean, part)[2][0] == pytest.approx(fidelity, abs=1e-6)
