import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import Crystal


def chain(ions, x, y, z, trap_ion=None):
    return coolcore.modes(Crystal(ions=ions, trap_ion=trap_ion or ions[0], trap_mhz={"x": x, "y": y, "z": z}))


def test_published_beryllium_magnesium_modes():
    """Home, Adv. At. Mol. Opt. Phys. 62 (2013), as another library quotes it."""
    found = chain(["9Be+", "24Mg+"], 12.26, 11.19, 2.69).frequency_mhz
    assert found == pytest.approx([4.67, 12.11, 3.53, 11.03, 1.90, 4.04], abs=0.02)


@pytest.mark.parametrize("count", [2, 3, 17, 100])
def test_a_chain_of_one_species_has_the_known_modes(count):
    x, y, z = chain(["40Ca+"] * count, 5, 6, 0.1).frequency_mhz.reshape(3, count)
    assert z[:2] == pytest.approx([0.1, 0.1 * 3**0.5], rel=1e-9)
    assert (x[-1], y[-1], x[-2]) == pytest.approx((5, 6, (25 - 0.01) ** 0.5), rel=1e-9)


@given(st.lists(st.sampled_from(["138Ba+", "171Yb+", "88Sr+"]), min_size=1, max_size=9))
def test_reversing_a_chain_mirrors_its_modes(ions):
    forward, backward = (chain(order, 3, 3.2, 0.3, "138Ba+") for order in (ions, ions[::-1]))
    assert backward.frequency_mhz == pytest.approx(forward.frequency_mhz, rel=1e-10)
    axial, mirrored = forward.pattern[-len(ions) :], backward.pattern[-len(ions) :, ::-1]
    assert np.abs(mirrored @ axial.T) == pytest.approx(np.eye(len(ions)), abs=1e-8)


def test_eta_is_signed_and_matches_the_paper(ba):
    found = coolcore.modes(ba)
    blue, red = found.eta[found.mode.index("z1"), 0]
    assert blue / red == pytest.approx(-649.8693 / 493.5454)
    assert blue - red == pytest.approx(0.059, abs=5e-4)
