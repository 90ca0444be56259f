import numpy as np
import pytest

from coolcore import InputError, cooling_rate, load_setup, with_values
from coolcore.cooling.quantum.window import quantum_rate

STRETCH = load_setup("lambda-stretch")


def test_it_meets_the_semiclassical_rate_from_10_to_1000(command_json):
    found = command_json("quantum", "lambda-stretch", "--n", "1000,10,100")
    assert found["n"] == [1000, 10, 100]
    assert found["rate_per_ms"] == pytest.approx(found["semiclassical_rate_per_ms"], rel=0.02)
    assert found["epsilon"] == pytest.approx(0.044 * np.sqrt([2001, 21, 201]))
    assert found["warnings"] == []


def test_it_meets_the_lamb_dicke_rate_at_small_epsilon():
    found = quantum_rate(STRETCH, [0.1, 0.3, 1, 2])
    assert found.epsilon.max() < 0.1
    assert found.rate_per_ms == pytest.approx(found.lamb_dicke_rate_per_ms, rel=0.05)


@pytest.mark.parametrize(("preset", "eta"), [("lambda-stretch", [0.002, -0.002]), ("doppler", [0.004])])
def test_the_lamb_dicke_model_is_its_limit(preset, eta):
    found = quantum_rate(with_values(load_setup(preset), {"mode.eta": eta}), [1e-3, 0.1, 2])
    assert found.rate_per_ms == pytest.approx(found.lamb_dicke_rate_per_ms, rel=1e-3)


def test_a_real_ion_adds_heating_to_the_semiclassical_rate(ba):
    steps = []
    found = quantum_rate(ba, [30, 0.3], progress=steps.append)
    heating = cooling_rate(ba, 1).heating_per_ms
    assert found.rate_per_ms[1] == pytest.approx(found.lamb_dicke_rate_per_ms[1], rel=0.05)
    assert found.rate_per_ms[0] == pytest.approx(found.semiclassical_rate_per_ms[0] - heating / 30, rel=0.02)
    assert [step.partial.n.tolist() for step in steps if step.partial] == [[0.3], [0.3, 30]]


def test_it_says_when_the_ion_cannot_settle():
    found = quantum_rate(load_setup("lambda-far"), 1)
    assert "as fast as the ion settles" in found.warnings[0]
    assert 0 < found.rate_per_ms[0] < found.semiclassical_rate_per_ms[0]


def test_a_dark_ion_has_no_rate(ba):
    found = quantum_rate(with_values(ba, {"650.intensity_mw_mm2": 0}), [1, 10])
    assert found.rate_per_ms == pytest.approx(0, abs=1e-6)
    assert "goes dark" in found.warnings[0]


def test_too_large_a_window_is_refused(ba):
    with pytest.raises(InputError, match="Reduce the largest n"):
        quantum_rate(ba, [1, 1e5], max_memory_gb=2)
