"""The optimiser on a chain: its shortcuts against the plain calculations, and its provisional results."""

import itertools

import numpy as np
import pytest

import coolcore
from coolcore import load_setup, with_values
from coolcore.base import time_limit
from coolcore.lab.headline import Conditions
from coolcore.lab.tuning.curves import rough_table
from coolcore.lab.tuning.thermal import ThermalRates

PATH = "493.detuning_mhz"


@pytest.fixture(scope="module")
def chain():
    return with_values(load_setup("ba-experiment"), {"crystal.ions": "4x138Ba+", "crystal.trap_mhz.z": 0.5})


@pytest.mark.parametrize(("mode", "low"), [("z2", 0.0), ("z4", 3.0)])
def test_a_chains_rough_rate_comes_from_one_ion(chain, mode, low):
    setup = with_values(chain, {"mode.name": mode})
    table = rough_table(setup, low, 1000, False)
    exact = coolcore.cooling_rate(setup, table.n).rate_per_ms
    assert (table.n[0], table.n[-1]) == pytest.approx((low, 1000))
    assert table.rate_per_ms == pytest.approx(exact, rel=0.01)


def test_a_cold_chain_beats_a_scan_and_improves_from_the_first_reports(chain, monkeypatch):
    def slowest(value):
        table = coolcore.modes(with_values(chain, {PATH: value}))
        return min(rate for name, rate in zip(table.mode, table.lamb_dicke_rate_per_ms, strict=True) if name[0] == "z")

    monkeypatch.setattr(time_limit, "now", itertools.count().__next__)
    steps, options = [], {"objective": "slowest_mode", "modes": ["axial"], "temperature_mk": 0, "max_minutes": 1e9}
    best = coolcore.optimize(chain, {PATH: (22, 26.5)}, **options, threads=1, progress=steps.append)
    assert best.objective_value == pytest.approx(slowest(best.values[PATH]))
    assert best.objective_value >= max(map(slowest, np.linspace(22, 26.5, 46)))

    early = [step for step in steps if step.partial and step.partial.provisional]
    rates = [step.partial.objective_value for step in early]
    assert early[0].fraction < 0.1 and "Provisional" in early[0].partial.warnings[0]
    assert rates == sorted(rates) and rates[0] == pytest.approx(slowest(early[0].partial.values[PATH]))
    assert not best.provisional and "provisional" not in best.to_dict()


def test_only_modes_that_can_be_the_slowest_are_sampled_to_the_end(ybby):
    steps, whole = [], coolcore.multimode(ybby, 0.5, relative_error=0.01)
    coupled = np.flatnonzero(whole.rate_error_per_ms > 0)
    easiest = coupled[np.abs(whole.rate_error_per_ms[coupled] / whole.rate_per_ms[coupled]).argmin()]
    thermal = ThermalRates.of(ybby, (whole.mode[easiest],), Conditions.checked(100, 1, 0.5, 0), None)
    rate, _ = thermal.slowest(ybby, 0.01, 30, steps.append)
    assert len(steps) < whole.samples
    assert rate == pytest.approx(whole.rate_per_ms[easiest], rel=0.03)
