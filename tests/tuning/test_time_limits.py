"""Work that overruns ``max_minutes`` although its estimate did not."""

import pytest

import coolcore
from coolcore import InputError
from coolcore.base import time_limit
from coolcore.lab.sweeps import running, sweep
from coolcore.lab.tuning.optimiser import optimize
from coolcore.lab.tuning.schedule import schedule

VARY = {"493.detuning_mhz": (20, 60)}


@pytest.fixture(autouse=True)
def no_estimate(monkeypatch):
    for module in (time_limit, running):
        monkeypatch.setattr(module, "announce", lambda *arguments: None)


def test_a_search_gives_what_it_has_and_says_so(ba):
    best = optimize(ba, VARY, max_minutes=0)
    assert best.recool_time_ms == pytest.approx(coolcore.cool(ba).recool_time_ms)
    staged = schedule(ba, VARY, target=2, max_minutes=0)
    assert staged.speedup == pytest.approx(1)
    assert all(any("cut short" in warning for warning in found.warnings) for found in (best, staged))


def test_a_sweep_stops_and_can_go_on(ba, tmp_path):
    options = {"vary": {"field.gauss": [5, 5.2]}, "path": tmp_path / "map.csv"}
    with pytest.raises(InputError, match="stopped at the limit"):
        sweep(ba, **options, max_minutes=0)
    assert sweep(ba, **options)["done"].all()
