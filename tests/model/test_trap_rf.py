"""The rf drive: Mathieu parameters and Floquet modes, against reference values and direct integration."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from scipy.integrate import solve_ivp

from coolcore import Crystal, InputError, load_setup
from coolcore.model.trap.modes import normal_modes

CASES = Path(__file__).parents[1] / "cases"


def solve(ions, x, y, z, trap_ion="40Ca+", **drive):
    return normal_modes(Crystal(ions=ions, trap_ion=trap_ion, trap_mhz={"x": x, "y": y, "z": z}, **drive))


def orders(modes):
    return np.arange(modes.harmonics.shape[-1]) - modes.harmonics.shape[-1] // 2


@pytest.mark.parametrize("case", ["ba-rf", "ca-micromotion", "ca-planar"])
def test_the_frequencies_of_the_reference_cases(case):
    found = normal_modes(load_setup(CASES / f"{case}.toml").crystal)
    expected = json.loads((CASES / f"{case}.json").read_text())["sorted_frequency_mhz"]
    assert np.sort(found.frequency_mhz) == pytest.approx(expected, rel=1e-6)


def test_the_reference_q_and_sidebands():
    found = normal_modes(load_setup(CASES / "ca-micromotion.toml").crystal)
    assert found.mathieu_q == pytest.approx([0.25870, -0.25870, 0], abs=5e-6)
    assert found.mathieu_a.sum() == pytest.approx(0, abs=1e-14)
    assert found.harmonics[0, 0, 0, np.abs(orders(found)) <= 1] == pytest.approx(
        [-0.07843, 1.01313, -0.05555], abs=5e-6
    )
    assert found.micromotion_nm.tolist() == [[95, 0, 0]]


@given(st.floats(0.01, 0.97), st.floats(0.01, 0.97), st.floats(0.01, 0.5))
def test_one_ion_has_the_secular_frequencies_that_were_asked_for(x, y, z):
    assert solve(["40Ca+"], x, y, z, rf_mhz=2).frequency_mhz == pytest.approx([x, y, z], rel=1e-8)


@pytest.mark.parametrize("ions", [["40Ca+", "24Mg+", "44Ca+"], ["24Mg+", "40Ca+", "24Mg+"], ["4x40Ca+"]])
def test_a_chains_modes_solve_newtons_equations_in_the_oscillating_field(ions):
    """Every mode at once with a small amplitude, in SI units and with the whole Coulomb force."""
    found, drive = solve(ions, 2.4, 2.6, 0.7, rf_mhz=20), math.tau * 20
    mass, rest = found.masses_u[:, None], found.positions_um
    ratio = solve(["40Ca+"], 1, 1, 1).masses_u / mass
    coulomb = 1e6 * constants.e**2 / (4 * math.pi * constants.epsilon_0 * constants.atomic_mass)

    def change(t, y):
        r, v = y.reshape(2, -1, 3)
        gaps = r[:, None] - r
        push = (gaps / (np.linalg.norm(gaps, axis=2) + np.eye(len(r)))[:, :, None] ** 3).sum(axis=1)
        trap = drive**2 / 4 * ratio * (found.mathieu_a - 2 * found.mathieu_q * math.cos(drive * t))
        return np.append(v, coulomb * push / mass - trap * r)

    def predicted(t, derivative=0):
        omega = math.tau * found.frequency_mhz[:, None] + drive * orders(found)
        turning = (1j * omega) ** derivative * np.exp(1j * (omega * t + np.arange(len(omega))[:, None]))
        return 1e-5 * np.einsum("mjap,mp->ja", found.harmonics, turning).real / np.sqrt(mass)

    end = solve_ivp(
        change, (0, 1.234), np.append(rest + predicted(0), predicted(0, 1)), "DOP853", rtol=1e-12, atol=1e-14
    )
    assert end.y[: rest.size, -1] - rest.ravel() == pytest.approx(
        predicted(1.234).ravel(), abs=1e-4 * predicted(0).max()
    )
    norm = (found.harmonics**2).sum(axis=(1, 2)) * (1 + 20 * orders(found) / found.frequency_mhz[:, None])
    assert norm.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("ions", [["40Ca+", "24Mg+", "44Ca+"], ["9x40Ca+"]])
def test_a_very_fast_rf_gives_the_pseudopotential(ions):
    fast, static = solve(ions, 2.4, 2.6, 0.7, rf_mhz=1e6), solve(ions, 2.4, 2.6, 0.7)
    assert fast.names == static.names
    assert fast.frequency_mhz == pytest.approx(static.frequency_mhz, rel=1e-7)
    assert fast.vectors == pytest.approx(static.vectors, abs=1e-7)
    assert fast.harmonics[..., 1] == pytest.approx(static.vectors, abs=1e-7)
    # The micromotion shrinks, but its velocity does not.
    own_q = fast.mathieu_q * solve(["40Ca+"], 1, 1, 1).masses_u / fast.masses_u[:, None]
    assert fast.harmonics[..., 0] == pytest.approx(-own_q / 4 * static.vectors, abs=1e-10)


def test_a_zigzag_has_its_own_micromotion_and_an_exact_centre_of_mass_mode():
    found = solve(["3x40Ca+"], 2.5, 1.3, 1, rf_mhz=25, micromotion_nm=[10, 0, 0])
    alone = solve(["40Ca+"], 2.5, 1.3, 1, rf_mhz=25)
    own = 500 * found.mathieu_q[0] * found.positions_um[:, 1]
    assert np.abs(own).min() > 50
    assert found.micromotion_nm == pytest.approx(np.stack([[10] * 3, own, [0] * 3], axis=1))
    assert 3**0.5 * found.harmonics[found.names.index("y1"), 0] == pytest.approx(alone.harmonics[1, 0], abs=1e-9)
    assert "pseudopotential" in found.warnings[-1]


def test_the_rf_brings_the_zigzag_transition_forward():
    assert not solve(["3x40Ca+"], 1.60, 3, 1, rf_mhz=20).warnings
    assert "just past the zigzag transition" in solve(["3x40Ca+"], 1.56, 3, 1, rf_mhz=20).warnings[0]


@pytest.mark.parametrize(
    ("ions", "trap_mhz", "rf_mhz", "words"),
    [
        (["40Ca+"], (2, 2.2, 0.5), 4.3, "cannot give a secular frequency of 2.2 MHz along y"),
        (["40Ca+"], (2, 2.2, 5), 8, "axial secular frequency of 5 MHz"),
        (["40Ca+", "9Be+"], (2, 2.2, 0.5), 20, r"unstable for 9Be\+ .* so light"),
        (["40Ca+", "1H+"], (2, 2.2, 0.5), 6, r"unstable for 1H\+ .* so light"),
        (["40Ca+", "171Yb+"], (1, 1.1, 0.9), 20, r"unstable for 171Yb\+ along x.* so heavy"),
        (["20x40Ca+"], (2.2, 1.9, 0.9), 5, "unstable for this crystal"),
    ],
)
def test_a_trap_that_cannot_be_is_refused(ions, trap_mhz, rf_mhz, words):
    with pytest.raises(InputError, match=words):
        solve(ions, *trap_mhz, rf_mhz=rf_mhz)
