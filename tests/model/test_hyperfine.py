"""Hyperfine levels against Breit-Rabi, a measured clock line, and a Hamiltonian that is never put in blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import coolcore
from coolcore.model.levels import levels_of
from coolcore.setups.species import SPECIES
from tests.support.qutip_model import BOHR, NUCLEAR, Ion

HYPERFINE = [name for name, scheme in SPECIES.items() if scheme.nuclear_spin]
WITH_D5 = {
    "atom.levels": {
        "S1/2": {"j": 0.5, "g": 2.0}, "P3/2": {"j": 1.5, "g": 4 / 3},
        "D3/2": {"j": 1.5, "g": 0.8}, "D5/2": {"j": 2.5, "g": 1.2},
    },
    "atom.transitions": {
        "S1/2-P3/2": {"wavelength_nm": 393.5, "decay_mhz": 21.5},
        "D3/2-P3/2": {"wavelength_nm": 850.0, "decay_mhz": 0.15},
        "D5/2-P3/2": {"wavelength_nm": 854.4, "decay_mhz": 1.35},
    },
}  # fmt: skip


def energies(species, gauss, level="S1/2"):
    levels = levels_of(SPECIES[species], gauss)
    return {(s.f, s.m): energy for s, energy in zip(levels.states, levels.energy_mhz, strict=True) if s.level == level}


@given(st.sampled_from(HYPERFINE), st.just(0.0) | st.floats(1e-3, 1e4))
def test_the_ground_level_follows_breit_rabi(species, gauss):
    scheme = SPECIES[species]
    spin, level = scheme.nuclear_spin, scheme.levels["S1/2"]
    splitting, nuclear = level.a_mhz * (spin + 0.5), -NUCLEAR * scheme.nuclear_moment / spin * gauss
    x = (BOHR * level.g * gauss - nuclear) / splitting
    for (f, m), energy in energies(species, gauss).items():
        root = 1 + np.sign(m) * x if abs(m) > spin else np.sign(f - spin) * np.sqrt(1 + 2 * m * x / (spin + 0.5) + x**2)
        assert energy == pytest.approx(-level.a_mhz / 4 + nuclear * m + splitting / 2 * root, abs=1e-4)


def test_the_clock_line_of_calcium_43():
    """Harty et al., PRL 113, 220501, as quoted by another library."""

    def line(gauss):
        found = energies("43Ca+", gauss)
        return found[3, 1] - found[4, 0]

    best = minimize_scalar(line, bounds=(100, 200), options={"xatol": 1e-6})
    assert (best.x, best.fun) == pytest.approx((146.0942, 3199.941077), abs=2e-4)


@pytest.mark.parametrize("preset", ["ba137-doppler", "be9-doppler"])
def test_energies_and_line_strengths_with_a_quadrupole_moment(preset):
    setup = coolcore.with_values(coolcore.load_setup(preset), {"field.gauss": 37})
    ion, levels = Ion(setup), levels_of(setup.atom.scheme, 37.0)
    states = {}
    for name, level in setup.atom.scheme.levels.items():
        j_z = np.kron(np.diag(np.arange(-level.j, level.j + 0.5)), ion.nucleus.full())
        values, vectors = np.linalg.eigh(ion.hyperfine(name, 37) + BOHR * 37 * level.g * j_z)
        own = np.flatnonzero([state.level == name for state in levels.states])
        states[name] = own, own[np.argsort(levels.energy_mhz[own])], vectors
        assert np.sort(levels.energy_mhz[own]) == pytest.approx(values, abs=1e-5)
    for name, line in setup.atom.scheme.transitions.items():
        (rows, upper, to), (columns, lower, start) = states[line.upper], states[line.lower]
        for q in (-1, 0, 1):
            expected = to.conj().T @ ion.raising(line, q).full()[np.ix_(rows, columns)] @ start
            assert np.abs(levels.dipoles[name][q + 1][np.ix_(upper, lower)]) == pytest.approx(
                np.abs(expected), abs=1e-6
            )


@pytest.mark.parametrize("species", SPECIES)
def test_every_state_has_a_name_of_its_own(species):
    labels = [state.label for state in levels_of(SPECIES[species], 3.0).states]
    assert len(set(labels)) == len(labels) == SPECIES[species].state_count


def test_two_d_levels_keep_their_dark_resonances_apart():
    values = {"397.transition": "S1/2-P3/2", "866.transition": "D3/2-P3/2"}
    data = coolcore.with_values(coolcore.load_setup("ca-doppler"), WITH_D5 | values).model_dump(by_alias=True)
    data["beam"] = [*data["beam"], data["beam"][1] | {"name": "854", "transition": "D5/2-P3/2"}]
    found = coolcore.spectrum(coolcore.Setup(**data), 0).dark_resonances
    assert found["S+1/2, D5/2 +3/2"] - found["S+1/2, D3/2 +3/2"] == pytest.approx(BOHR * 4 * 1.5 * (1.2 - 0.8))


def test_a_field_that_would_mix_the_fine_structure_is_flagged():
    be = coolcore.load_setup("be9-doppler")
    assert not any("fine structure" in warning for warning in coolcore.cooling_rate(be, 1).warnings)
    strong = coolcore.with_values(be, {"field.gauss": 2000})
    for result in (coolcore.cooling_rate(strong, 1), coolcore.spectrum(strong, 0)):
        assert any("fine structure between P1/2 and P3/2" in warning for warning in result.warnings)
