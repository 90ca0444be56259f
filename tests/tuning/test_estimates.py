"""Bars and estimates against a slow job: an injected clock advances at every reading, or as the test says."""

import inspect
import itertools
import threading

import numpy as np
import pytest

import coolcore
from coolcore import Cancelled, InputError, load_setup
from coolcore.base import time_limit
from coolcore.base.parallel import ordered_map
from coolcore.base.progress import Step, at_checkpoints, checkpoint
from coolcore.cli.output import progress_bar
from coolcore.lab.tuning.phases import Phase, Phases

DOPPLER = load_setup("doppler")
STRETCH = load_setup("lambda-stretch")
VARY = {"cooling.detuning_mhz": (-30, -2)}
NO_LIMIT = {"max_minutes": 1e9}


def fitted(**options):
    return coolcore.fit(
        load_setup("ba-experiment"), coolcore.example_scan(), vary=["650.detuning_mhz"], temperature_mk=0, **options
    )


JOBS = {
    "multimode": lambda **k: coolcore.multimode(DOPPLER, 0.5, relative_error=0.1, threads=1, **NO_LIMIT | k),
    "cool_crystal": lambda **k: coolcore.cool_crystal(DOPPLER, samples=8, threads=1, **NO_LIMIT | k),
    "rates_against_temperature": lambda **k: coolcore.rates_against_temperature(DOPPLER, threads=1, **NO_LIMIT | k),
    "sampled_spectrum": lambda **k: coolcore.sampled_spectrum(DOPPLER, np.arange(-20, 0), threads=1, **NO_LIMIT | k),
    "moment_rates": lambda **k: coolcore.moment_rates(DOPPLER, [[1.0], [9.0]], threads=1, **NO_LIMIT | k),
    "free_motion": lambda **k: coolcore.free_motion(DOPPLER, 10, duration_ms=0.01, **NO_LIMIT | k),
    "quantum": lambda **k: coolcore.quantum(STRETCH, 2, [0.01], **NO_LIMIT | k),
    "quantum_rate": lambda **k: coolcore.quantum_rate(STRETCH, [1, 2], **NO_LIMIT | k),
    "fit": fitted,
    "predict": lambda **k: coolcore.predict(fitted(), **k),
    "optimize": lambda **k: coolcore.optimize(DOPPLER, VARY, threads=1, **NO_LIMIT | k),
    "schedule": lambda **k: coolcore.schedule(DOPPLER, VARY, n0=200, target=50, threads=1, **NO_LIMIT | k),
    "sweep": lambda **k: coolcore.sweep(DOPPLER, {"cooling.rabi_mhz": np.arange(1, 40)}, threads=1, **NO_LIMIT | k),
}


@pytest.fixture
def slow_machine(monkeypatch):
    """A second passes at every reading of the clock."""
    monkeypatch.setattr(time_limit, "now", itertools.count().__next__)


@pytest.fixture
def clock(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(time_limit, "now", lambda: seconds[0])
    return seconds


def test_every_public_function_with_progress_keeps_time():
    functions = {name: getattr(coolcore, name) for name in coolcore.__all__}
    long = {
        n: f for n, f in functions.items() if inspect.isfunction(f) and "progress" in inspect.signature(f).parameters
    }
    assert set(long) == {*JOBS, "fit_scans"}  # which only strings fits and predictions together
    assert all(function.__code__.co_filename == time_limit.__file__ for function in long.values())


@pytest.mark.parametrize("name", JOBS)
def test_the_bar_moves_and_the_estimate_is_revised(name, slow_machine):
    steps = []

    def watch(step):
        steps.append(step)
        if step.fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        JOBS[name](progress=watch)
    assert (np.diff([step.fraction for step in steps]) > 0).all()
    estimates = [step for step in steps if step.remaining_s is not None]
    assert len({step.remaining_s for step in estimates}) > 1
    assert all(" left" in step.message for step in estimates if step.fraction < 1)


@pytest.mark.parametrize("name", ["sampled_spectrum", "free_motion", "cool_crystal", "multimode"])
def test_half_way_the_estimate_is_within_a_factor_of_two(name, slow_machine):
    seen = []
    JOBS[name](progress=lambda step: seen.append((time_limit.now(), step)))
    then, step = next(pair for pair in seen if pair[1].fraction > 0.5)
    assert 0.5 < step.remaining_s / (seen[-1][0] - then) < 2


def even_job(clock, seconds, *, preparing=0, partial=None, **options):
    """A hundred equal pieces, forecast at 10 s in all."""

    @time_limit.time_limited
    def job(*, max_minutes=30, progress):
        time_limit.announce(10, max_minutes, progress)
        for _ in range(preparing):
            clock[0] += 1
            checkpoint()
        for piece in range(1, 101):
            clock[0] += seconds / 100
            progress(Step(piece / 100, "Working", partial))
        return "whole"

    return job(**options)


def test_the_pace_replaces_a_wrong_forecast_and_leaves_out_the_preparation(clock):
    steps = []
    even_job(clock, 1000, preparing=60, progress=steps.append)
    assert steps[0].message == "Preparing, about 10 s left"
    assert steps[60].message == "Preparing, about 60 s left" and 0 < steps[30].fraction < steps[60].fraction < 0.05
    assert steps[110].remaining_s == pytest.approx(500, rel=0.03)
    assert steps[110].message == "Working, about 8 minutes left" and steps[-1].fraction == 1


def test_a_clear_overrun_is_refused_early(clock):
    with pytest.raises(InputError, match=r"pace measured so far, this would take about \d+ minutes.*is 10 minutes"):
        even_job(clock, 3000, max_minutes=10)
    assert clock[0] == 90


def test_at_the_limit_the_result_so_far_is_kept(clock):
    so_far = coolcore.cooling_rate(DOPPLER, 1)
    found = even_job(clock, 900, partial=so_far, max_minutes=10)
    assert found.rate_per_ms == so_far.rate_per_ms and "unfinished" in found.warnings[0]
    with pytest.raises(InputError, match="passed the limit of 10 minutes with no result"):
        even_job(clock, 900, max_minutes=10)
    assert even_job(clock, 590, max_minutes=10) == "whole"


def test_a_real_calculation_is_cut_short_but_not_a_point_of_a_sweep(clock):
    def slow(step):
        clock[0] += 5

    path = JOBS["free_motion"](max_minutes=10, progress=slow)
    assert 100 < len(path.time_ms) < 150 and "unfinished" in path.warnings[0]
    with time_limit.as_subtask():
        assert len(JOBS["free_motion"](max_minutes=10, progress=slow).time_ms) > 200


def test_waiting_for_threads_reports_and_cancelling_stops_them():
    running = threading.Event()

    def endless(_):
        while True:
            running.set()
            checkpoint()

    def stop():
        if running.is_set():
            raise Cancelled

    with pytest.raises(Cancelled), at_checkpoints(stop):
        list(ordered_map(endless, range(2), threads=2))


def test_a_log_gets_revised_estimates_before_the_first_quarter(clock, capsys):
    with progress_bar() as progress:
        even_job(clock, 1000, progress=progress)
    early = [line for line in capsys.readouterr().err.splitlines() if int(line.split("%")[0]) < 25]
    assert early[0].endswith("about 10 s left") and early[-1].endswith("minutes left") and len(early) < 8


def test_a_search_learns_that_its_trajectories_are_slower_than_forecast(clock):
    steps = []
    phases = Phases(time_limit.Stopwatch(steps.append))
    phases.plan([Phase("Cold", 100, 0.5), Phase("Warm", 40, 0.1, True), Phase("Check", 100, 0.1, True)], 30)
    with at_checkpoints(phases.report):
        for count, seconds in ((100, 0.5), (40, 2.0)):
            for _ in range(count):
                clock[0] += seconds
                phases.tick()
            phases.begin_next()
    assert steps[0].remaining_s == pytest.approx(64)
    assert steps[130].remaining_s == pytest.approx((10 + 100) * 2.0, rel=0.15)
