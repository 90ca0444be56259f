"""The quantum model and free motion where no rotating frame is static."""

import numpy as np
import pytest
import qutip as qt
from scipy import stats

import coolcore
from coolcore import InputError, load_setup

TAU = 2 * np.pi
ETA, RABI, DETUNINGS, DECAY, OMEGA = (0.12, -0.1), (3.0, 2.0), (-4.0, -1.5), 5.0, 1.0


def two_beams():
    beams = [
        {"name": f"b{i}", "transition": "g-e", "detuning_mhz": DETUNINGS[i], "rabi_mhz": RABI[i]} for i in range(2)
    ]
    mode = {"frequency_mhz": OMEGA, "eta": ETA, "emission_eta": 0}
    return coolcore.Setup(atom={"species": "two-level", "decay_mhz": {"g-e": DECAY}}, beam=beams, mode=mode)


def mean_n(phase, n0, times_us, size=14):
    """In the laboratory's frame, from the internal state that the beat has settled into at rest."""
    up, a = qt.create(2), qt.destroy(size)
    waves = [lambda t, i=i: np.exp(1j * (i * phase - TAU * DETUNINGS[i] * t)) for i in range(2)]

    def light(kicks):
        half = sum(qt.QobjEvo([TAU * RABI[i] / 2 * kicks[i], waves[i]]) for i in range(2))
        return half + half.dag()

    options, decay = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**6}, np.sqrt(TAU * DECAY) * up.dag()
    inner = qt.mesolve(light([up, up]), qt.fock_dm(2, 0), [-3, 0], [decay], options=options).states[-1]
    number = qt.tensor(qt.qeye(2), a.dag() * a)
    hamiltonian = light([qt.tensor(up, (1j * eta * (a + a.dag())).expm()) for eta in ETA]) + TAU * OMEGA * number
    start = qt.tensor(inner, qt.qdiags(stats.poisson.pmf(np.arange(size), n0), 0).unit())
    jumps = [qt.tensor(decay, qt.qeye(size))]
    return qt.mesolve(hamiltonian, start, [0, *times_us], jumps, e_ops=[number], options=options).expect[0][1:]


def test_two_beating_beams_against_qutip_averaged_over_their_phase():
    times_us = np.array([0.7, 2.0])
    expected = np.mean([mean_n(phase, 1.0, times_us) for phase in TAU * np.arange(4) / 4], axis=0)
    assert coolcore.quantum(two_beams(), 1.0, times_us / 1e3).n - 1 == pytest.approx(expected - 1, rel=5e-3)


def test_a_hyperfine_ion_meets_its_lamb_dicke_rate():
    found = coolcore.quantum_rate(load_setup("yb171-doppler"), [0.5])
    assert found.rate_per_ms == pytest.approx(found.lamb_dicke_rate_per_ms, rel=0.03)


def test_an_ion_too_large_for_the_quantum_model_says_so_first():
    steps = []
    with pytest.raises(InputError, match=r"needs more than [\d.,]+ GB .* internal unknowns"):
        coolcore.quantum(load_setup("ba137-doppler"), 10, max_memory_gb=8, progress=steps.append)
    assert all(step.message == "Preparing" for step in steps)  # no forecast, and no run


def test_free_motion_under_a_beat_follows_the_averaged_cooling():
    setup = coolcore.with_values(two_beams(), {"mode.eta": [0.03, -0.025], "b1.detuning_mhz": -1.37})
    path = coolcore.free_motion(setup, 200)
    assert path.n[:100, 0] == pytest.approx(coolcore.cool(setup, 200, times_ms=path.time_ms[:100]).n, rel=0.05)
