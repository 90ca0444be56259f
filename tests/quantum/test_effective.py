import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import coolcore
from coolcore import InputError, load_setup, with_values
from coolcore.cooling.closed_forms.effective import effective_rate

NEAR, FAR = load_setup("lambda-near"), load_setup("lambda-far")
GAMMA, DELTA = 20.0, 40.0
"""Those of lambda-near, in units of its ω."""


def exact(setup, n):
    return -coolcore.cooling_rate(setup, n).rate_per_ms * n


def integrated(rabi, eta, n):
    """R_coh, R_diss and the force term that the paper lacks, from its effective operators integrated in time."""

    def change(t, y):
        rho, speed = y[:4].reshape(2, 2), 2 * math.sqrt(n) * math.cos(t)
        delta = DELTA - np.multiply(eta, speed)
        raman = rabi**2 * delta.sum() / (4 * (delta[1] + 0.5j * GAMMA) * (delta[0] - 0.5j * GAMMA))
        pumped = rabi**2 / (4 * delta**2 + GAMMA**2)
        h = np.diag(delta * (1 + pumped)) + np.array([[0, raman / 2], [raman.conjugate() / 2, 0]])
        a = rabi / (2 * delta + 1j * GAMMA)
        slope = -1j * (h @ rho - rho @ h)
        for leg in np.eye(2):
            c = math.sqrt(GAMMA / 2) * np.outer(leg, a)
            slope += c @ rho @ c.conj().T - (c.conj().T @ c @ rho + rho @ c.conj().T @ c) / 2
        forces = (
            (eta[0] - eta[1]) * (1j * raman * rho[1, 0]).real,
            GAMMA * (pumped * rho.diagonal().real) @ eta,
            (eta[0] + eta[1]) * GAMMA * (a[0].conjugate() * a[1] * rho[1, 0]).real,
        )
        return np.append(slope.ravel(), np.multiply(forces, speed))

    periods = math.ceil(5 * (4 * DELTA**2 + GAMMA**2) / (GAMMA * rabi**2) / 2)
    times = math.tau * np.array([periods, periods + 1])
    start = np.array([0.5, -0.5, -0.5, 0.5, 0, 0, 0], complex)
    path = solve_ivp(change, (0, times[-1]), start, "DOP853", times, rtol=1e-8, atol=1e-10)
    return 1e3 * np.diff(path.y[4:].real)[:, 0]


@pytest.mark.parametrize("n", [3, 1500])
def test_both_parts_against_the_effective_master_equation(n):
    found = effective_rate(NEAR, n)
    coherent, dissipative, _ = integrated(NEAR.beams[0].rabi_mhz, (0.05, -0.05), n)
    assert found.coherent_dn_per_ms[0] == pytest.approx(coherent, rel=1e-4)
    assert found.dissipative_dn_per_ms[0] == pytest.approx(dissipative, abs=1e-4 * abs(coherent))
    assert found.dn_per_ms[0] == pytest.approx(coherent + dissipative, rel=1e-3)


def test_the_printed_force_needs_another_term_unless_the_beams_are_opposed():
    setup = with_values(NEAR, {"mode.eta": [0.1, 0.05], "1.rabi_mhz": 5, "2.rabi_mhz": 5})
    parts, true = integrated(5.0, (0.1, 0.05), 100), exact(setup, 100)[0]
    assert parts.sum() == pytest.approx(true, rel=0.05)
    assert parts[:2].sum() != pytest.approx(true, rel=0.25)


def test_it_tends_to_the_exact_rate_as_the_excited_state_empties():
    n = np.array([1, 30, 300, 3000])
    assert effective_rate(FAR, n).dn_per_ms == pytest.approx(exact(FAR, n), rel=0.012)
    changes = {"detuning_mhz": 4000, "rabi_mhz": math.sqrt(2 * 4001)}
    farther = with_values(FAR, {f"{beam}.{key}": value for beam in "12" for key, value in changes.items()})
    assert effective_rate(farther, n).dn_per_ms == pytest.approx(exact(farther, n), rel=0.0012)


def test_one_harmonic_is_the_rational_form():
    n = np.array([0.1, 10, 1000])
    found = effective_rate(FAR, n, q_max=1)
    assert found.dn_per_ms == pytest.approx(coolcore.analytic(FAR, n).rational_dn_per_ms, rel=0.002)
    assert found.q_max == 1
    assert "q_max = 1 is not converged: from n = 10" in found.warnings[0]


def test_the_chosen_cutoff_is_enough():
    n = np.array([0, 1e-12, 1e-3, 100, 1e4])
    found = effective_rate(NEAR, n)
    assert found.warnings == effective_rate(NEAR, n, q_max=found.q_max).warnings == ()
    assert effective_rate(NEAR, n, q_max=found.q_max // 2).warnings
    assert found.dn_per_ms[0] == 0
    assert found.dn_per_ms[1] / n[1] == pytest.approx(found.dn_per_ms[2] / n[2], rel=1e-3)


def test_it_says_where_it_does_not_apply(ba):
    assert "does not have" in effective_rate(ba, 10).warnings[0]
    assert "excited state from n = 1e+05" in effective_rate(NEAR, [10, 1e5]).warnings[0]
    assert not effective_rate(with_values(NEAR, {"mode.eta": [0, 0]}), 10).dn_per_ms.any()
    with pytest.raises(InputError, match="no dark resonance"):
        effective_rate(load_setup("doppler"))
    with pytest.raises(InputError, match="q_max must be a whole number"):
        effective_rate(NEAR, q_max=0)
