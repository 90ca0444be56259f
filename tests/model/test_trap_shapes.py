"""Crystals that are not chains, against closed forms and a search with SciPy's minimiser."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

from coolcore import Crystal, InputError
from coolcore.base import cache
from coolcore.model.trap.modes import normal_modes

COULOMB = 1e6 * constants.e**2 / (4 * math.pi * constants.epsilon_0 * constants.atomic_mass) / math.tau**2
"""In u µm³ MHz²."""


def solve(ions, x, y, z):
    return normal_modes(Crystal(ions=ions, trap_ion="40Ca+", trap_mhz={"x": x, "y": y, "z": z}))


def energy_of(modes, trap_mhz):
    """The energy in u µm² MHz² and its gradient, as a function of the flattened positions."""
    ratio, squares = modes.masses_u[:, None] / solve(["40Ca+"], 1, 1, 1).masses_u, np.square(trap_mhz)
    rf = squares.sum() / 2 * np.array([1, 1, 0])
    springs = (modes.masses_u[:, None] * (rf / ratio**2 + (squares - rf) / ratio)).ravel()

    def energy(flat):
        r = flat.reshape(-1, 3)
        cubes = squareform(pdist(r) ** -3)
        push = cubes.sum(axis=1)[:, None] * r - cubes @ r
        return springs @ flat**2 / 2 + COULOMB * (1 / pdist(r)).sum(), springs * flat - COULOMB * push.ravel()

    return energy


def test_three_ions_go_zigzag_at_the_known_ratio():
    critical = (12 / 5) ** 0.5
    straight, bent = (solve(["3x40Ca+"], factor * critical, 2, 1) for factor in (1 + 1e-6, 1 - 1e-6))
    assert (straight.shape, straight.warnings) == ("chain", ())
    assert bent.shape == "zigzag"
    assert "not a chain: it is a zigzag in the xz plane" in bent.warnings[0]
    assert "is soft" in bent.warnings[1]
    # On the two sides of a pitchfork, ω² rises with slopes in the ratio 1 to 2.
    assert bent.frequency_mhz.min() / straight.frequency_mhz.min() == pytest.approx(2**0.5, rel=1e-3)
    with pytest.raises(InputError, match="just at the transition"):
        solve(["3x40Ca+"], critical, 2, 1)


@pytest.mark.parametrize(
    ("ions", "trap_mhz", "shape"),
    [
        (["6x40Ca+"], (2, 3, 0.8), "zigzag"),
        (["4x40Ca+"], (1.2, 3, 1), "planar"),
        (["6x40Ca+"], (3, 1.05, 1), "planar"),
        (["9x40Ca+"], (0.7, 0.6, 0.5), "three-dimensional"),
        (["2x44Ca+", "3x40Ca+"], (3, 1.0, 0.5), "planar"),
        (["4x40Ca+", "3x24Mg+"], (0.8, 0.7, 0.6), "three-dimensional"),
        (["3x40Ca+"], (0.3, 1.2, 1), "chain"),
    ],
)
def test_the_shape_is_the_lowest_and_its_modes_are_its_curvatures(ions, trap_mhz, shape):
    found = solve(ions, *trap_mhz)
    energy, rest = energy_of(found, trap_mhz), found.positions_um.ravel()
    starts = np.random.default_rng(1).normal(0, 5, (12, rest.size))
    assert found.shape == shape
    assert energy(rest)[0] <= min(minimize(energy, start, jac=True).fun for start in starts) * (1 + 1e-12)
    steps = 1e-4 * (found.vectors / np.sqrt(found.masses_u)[:, None]).reshape(rest.size, -1)
    curvatures = [step @ (energy(rest + step)[1] - energy(rest - step)[1]) / 2e-8 for step in steps]
    assert found.frequency_mhz**2 == pytest.approx(curvatures, rel=1e-5)
    flat = found.vectors.reshape(rest.size, -1)
    assert flat @ flat.T == pytest.approx(np.eye(rest.size), abs=1e-9)


@given(st.integers(3, 14), st.floats(0.6, 3), st.floats(1.05, 1.5))
def test_any_crystal_of_one_species_has_centre_of_mass_modes_and_obeys_the_trace_rule(count, x, ratio):
    trap_mhz = (x, x * ratio, 0.55)
    found = solve([f"{count}x40Ca+"], *trap_mhz)
    assert (found.frequency_mhz**2).sum() == pytest.approx(count * np.square(trap_mhz).sum())
    for axis, name in enumerate("xyz"):
        index = np.abs(found.vectors[:, :, axis].sum(axis=1)).argmax()
        assert found.frequency_mhz[index] == pytest.approx(trap_mhz[axis])
        assert found.names[index].rstrip("0123456789") == name


def test_modes_are_named_by_the_axes_that_they_span():
    found = solve(["19x40Ca+"], 2.189, 0.645, 0.34)
    assert found.names == (*(f"x{i + 1}" for i in range(19)), "y1", "z1", *(f"yz{i + 1}" for i in range(36)))
    assert not found.positions_um[:, 0].any()
    assert not found.vectors[:19, :, 1:].any() and not found.vectors[19:, :, 0].any()
    assert (np.diff(found.positions_um[:, 2]) > -1e-9).all()
    assert found.warnings == ("The crystal is not a chain: it is planar, in the yz plane.",)


def test_a_long_zigzag_has_no_kink():
    assert solve(["60x40Ca+"], 5, 2.6, 0.15).shape == "zigzag"


def test_a_chain_keeps_its_order_on_any_axis():
    for trap_mhz, axis in (((2, 2.2, 0.4), 2), ((0.4, 2, 1.5), 0)):
        found = solve(["40Ca+", "40Ca+", "39K+", "40Ca+"], *trap_mhz)
        assert found.shape == "chain"
        assert (np.diff(found.positions_um[:, axis]) > 0).all()


def test_the_search_does_not_depend_on_what_came_before():
    first = solve(["14x40Ca+", "9x44Ca+"], 0.9, 0.8, 0.4)
    cache.clear()
    solve(["14x40Ca+", "9x44Ca+"], 0.9, 0.7, 0.4)
    again = solve(["14x40Ca+", "9x44Ca+"], 0.9, 0.8, 0.4)
    assert again is not first
    assert np.array_equal(again.vectors, first.vectors)


def test_it_warns_where_two_shapes_cross():
    """The lowest shape changes abruptly somewhere in this range, so there the two have one energy."""
    low, high = (0.50, 0.64)
    for _ in range(12):
        a, middle, b = (solve(["19x40Ca+"], 2.189, y, 0.34) for y in (low, (low + high) / 2, high))
        radii = [np.sort(np.linalg.norm(found.positions_um, axis=1)) for found in (a, middle, b)]
        if np.abs(radii[0] - radii[1]).max() > np.abs(radii[2] - radii[1]).max():
            high = (low + high) / 2
        else:
            low = (low + high) / 2
    assert np.abs(radii[0] - radii[2]).max() > 0.3
    assert "Another shape lies close in energy" in middle.warnings[1]


def test_two_hundred_ions():
    found = solve(["200x40Ca+"], 3, 0.4, 0.3)
    assert found.shape == "planar"
    assert Counter(name.rstrip("0123456789") for name in found.names) == {"x": 200, "y": 1, "z": 1, "yz": 398}


@pytest.mark.parametrize(
    ("count", "trap_mhz", "plane"),
    [(4, (1.2, 1.2, 1), "xy"), (7, (3, 1, 1), "yz"), (2, (1, 1, 1), "xy"), (19, (3, 1 + 1e-7, 1), "yz")],
)
def test_a_crystal_that_is_free_to_rotate_is_refused(count, trap_mhz, plane):
    with pytest.raises(InputError, match=f"free to rotate in the {plane} plane"):
        solve([f"{count}x40Ca+"], *trap_mhz)
