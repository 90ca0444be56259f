import numpy as np
import pytest
import qutip as qt
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore.model.polarization import spherical_components
from tests.support.qutip_model import Ion

directions = st.tuples(*[st.integers(-3, 3)] * 3).filter(any)


@pytest.mark.parametrize(
    ("beam", "psi", "chi", "shares"),
    [
        ((1, 0, 0), 0, 0, (0, 1, 0)),
        ((1, 0, 0), 90, 0, (0.5, 0, 0.5)),
        ((0, 0, 1), 0, 45, (0, 0, 1)),
        ((0, 0, -1), 0, 45, (1, 0, 0)),
    ],
)
def test_named_polarisations(beam, psi, chi, shares):
    assert np.abs(spherical_components(beam, (0, 0, 1), psi, chi)) ** 2 == pytest.approx(shares)


@given(
    st.sampled_from(["138Ba+", "40Ca+", "88Sr+"]),
    directions,
    directions,
    st.floats(10, 80),
    st.floats(-30, 30),
    st.floats(-40, 40),
)
def test_any_geometry_gives_qutips_steady_state(species, blue, field, psi, chi, detuning):
    values = {"atom.species": species, "crystal.ions.0": species, "493.direction": blue, "field.direction": field}
    values |= {
        "493.polarization_deg": psi,
        "650.ellipticity_deg": chi,
        "650.polarization_deg": 70,
        "493.linewidth_khz": 50,
    }
    if not np.cross(blue, field).any():
        values["493.direction"] = np.add(blue, [0.1, 0.2, 0.4])
    setup = coolcore.with_values(coolcore.load_setup("ba-experiment"), values | {"650.detuning_mhz": detuning})
    ion = Ion(setup)
    expected = qt.expect(ion.excited, qt.steadystate(ion.at_rest, ion.jumps))
    assert coolcore.spectrum(setup, detuning, beam="650").excited_population[0] == pytest.approx(expected, rel=1e-6)
