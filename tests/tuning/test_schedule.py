import csv
import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import coolcore
from coolcore import InputError, load_setup, with_values
from coolcore.lab.tuning.curves import NetCooling
from coolcore.lab.tuning.schedule import schedule
from coolcore.lab.tuning.stages import SettingRates, Stage, best_division

PATH = "650.detuning_mhz"
START = {"493.detuning_mhz": 20, "493.intensity_mw_mm2": 0.24, "650.intensity_mw_mm2": 2}


@pytest.fixture(scope="module")
def setup():
    return with_values(load_setup("ba-experiment"), START)


@pytest.fixture(scope="module")
def found(setup):
    return schedule(setup, {PATH: (15, 60)}, threads=1)


def follow(setup, n, duration_ms):
    """n after this long, by a general integrator on a spline through W(n)."""
    rates = coolcore.cooling_rate(setup, np.linspace(0, 47, 300) ** 2)
    rate = CubicSpline(np.sqrt(rates.n), rates.rate_per_ms)
    path = solve_ivp(lambda t, n: rates.heating_per_ms - rate(np.sqrt(abs(n))) * n, (0, duration_ms), [n], rtol=1e-8)
    return path.y[0, -1]


def test_the_exported_table_does_cool_the_ion(setup, found):
    rows = list(csv.DictReader(line for line in found.to_csv().splitlines() if not line.startswith("#")))
    assert list(rows[0]) == ["stage", "start_ms", "duration_ms", PATH]
    n, clock = 2000.0, 0.0
    for number, row in enumerate(rows, start=1):
        assert (int(row["stage"]), float(row["start_ms"])) == (number, pytest.approx(clock))
        n = follow(with_values(setup, {PATH: row[PATH]}), n, float(row["duration_ms"]))
        clock += float(row["duration_ms"])
        assert n == pytest.approx(np.interp(clock, found.time_ms, found.n), rel=5e-3)
    assert (len(rows), clock, n) == (3, pytest.approx(found.recool_time_ms), pytest.approx(1, rel=5e-3))
    assert found.n[-1] < 1


def test_it_beats_a_fixed_setting_that_no_scan_improves_on(setup, found):
    def time_ms(value):
        return coolcore.cool(with_values(setup, {PATH: value}), 2000).recool_time_with_heating_ms or math.inf

    assert found.fixed_recool_time_ms == pytest.approx(time_ms(found.fixed_values[PATH]))
    assert found.fixed_recool_time_ms <= min(map(time_ms, np.linspace(15, 35, 81)))
    assert found.speedup == found.fixed_recool_time_ms / found.recool_time_ms > 1.4
    fixed = with_values(setup, found.fixed_values)
    assert found.fixed_n[150] == pytest.approx(follow(fixed, 2000, found.time_ms[150]), rel=5e-3)


def test_each_stage_that_sits_on_a_bound_is_warned_of(setup):
    narrow = schedule(setup, {PATH: (15, 17.5)}, stages=2, n0=300, threads=1)
    on_bound = [f"Stage {number}" for number, value in enumerate(narrow.values[PATH], start=1) if value in (15, 17.5)]
    warned = [text[:7] for text in narrow.warnings if text.startswith("Stage") and f"at a bound of {PATH}" in text]
    assert warned == on_bound != []


def test_doppler_cooling_catches_an_ion_that_eit_cannot(command_json, tmp_path):
    file = tmp_path / "stages.csv"
    arguments = "--vary 493.detuning_mhz=-20:40 --stages 2 --n0 8000 --target 1.2 --max-steady-n 0.7"
    found = command_json("schedule", "ba-experiment", *arguments.split(), "--output", file)
    first, last = found["values"]["493.detuning_mhz"]
    assert first < 0 < last
    final = with_values(load_setup("ba-experiment"), {"493.detuning_mhz": last})
    assert coolcore.cooling_rate(final, 0).steady_state_n <= 0.7
    assert (found["fixed_recool_time_ms"], found["speedup"]) == (None, None)
    assert any("No fixed setting" in warning for warning in found["warnings"])
    assert file.read_text().startswith("# coolcore schedule format 1\n")


def test_the_division_into_stages_is_the_best_of_all():
    rng, edges = np.random.default_rng(1), np.geomspace(1, 100, 8)
    settings = [SettingRates(NetCooling(edges, rng.uniform(0.2, 5, 8)), n) for n in (0.1, 9, 9, 0.1)]
    times = np.array([setting.net_cooling.times_ms(edges) for setting in settings])
    best = min(
        times[low, :a].sum() + times[:, a:b].sum(axis=1).min() + times[:, b:].sum(axis=1).min()
        for low in (0, 3)
        for a, b in itertools.combinations(range(1, 7), 2)
    )
    stages = best_division(Stage(1, 100, 0.5), settings, 3, 7)
    assert [stage.max_steady_n for _, stage in stages] == [None, None, 0.5]
    total = sum(settings[index].net_cooling.times_ms(np.array([stage.low, stage.high]))[0] for index, stage in stages)
    assert total == pytest.approx(best)


def test_threads_do_not_change_the_schedule():
    toy, vary = load_setup("lambda-near"), {"1.rabi_mhz": (5, 18)}
    one, two = (schedule(toy, vary, stages=2, n0=300, threads=count).to_dict() for count in (1, 2))
    assert one == two


def test_no_schedule_gives_the_nearest_miss(ba):
    with pytest.raises(InputError, match=r"nearest miss, at cooling.detuning_mhz = -\d.* steady-state n of 9\.\d"):
        schedule(load_setup("doppler"), {"cooling.detuning_mhz": (-30, -1)}, stages=2)
    with pytest.raises(InputError, match=r"cools only from about n = 3\.\d+e\+03"):
        schedule(ba, {"493.detuning_mhz": (25, 26)}, stages=2, n0=8000, target=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stages": 1}, "from 2 to 5"),
        ({"stages": 6}, "from 2 to 5"),
        ({"n0": 1}, "above the target"),
        ({"vary": {"crystal.trap_mhz.z": (0.8, 1.2)}}, "only the beams and the field"),
        ({"vary": {}}, "at least one path"),
        ({"vary": {PATH: 3}}, "must be a pair"),
    ],
)
def test_bad_input(ba, options, message):
    with pytest.raises(InputError, match=message):
        schedule(ba, **options)
