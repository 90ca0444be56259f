import sys
import threading

import numpy as np
import pytest
import xarray as xr

import coolcore
from coolcore import Cancelled, InputError, load_setup, with_values
from coolcore.lab.headline import FIGURES
from coolcore.lab.sweeps import sweep
from coolcore.lab.sweeps.grid import PointCalculation


def test_every_figure_is_what_the_library_gives(ba):
    found = sweep(
        ba, {"493.detuning_mhz": [25.35], "650.intensity_mw_mm2": [1.1]}, figures=FIGURES, n0=50, target=3, seed=3
    )
    setup = with_values(ba, {"650.intensity_mw_mm2": 1.1})
    rates, thermal = coolcore.cooling_rate(setup, 0), coolcore.multimode(setup, 0.5, seed=3)
    z1 = thermal.mode.index("z1")
    slowest = min((thermal.mode.index(name) for name in ("x1", "x2", "z1", "z2")), key=thermal.rate_per_ms.item)
    assert {name: found[name].item() for name in FIGURES} == pytest.approx(
        {
            "recool_time_ms": coolcore.cool(setup, 50, target=3).recool_time_ms,
            "recool_time_with_heating_ms": coolcore.cool(setup, 50, target=3).recool_time_with_heating_ms,
            "steady_state_mk": rates.steady_state_mk,
            "scattering_rate_per_s": rates.scattering_rate_per_s,
            "capture_range": rates.capture_range,
            "lamb_dicke_rate_per_ms": rates.lamb_dicke_rate_per_ms,
            "cooling_time_ms": 1 / rates.lamb_dicke_rate_per_ms,
            "steady_state_n": rates.steady_state_n,
            "effective_eta": coolcore.modes(setup).effective_eta[z1],
            "thermal_rate_per_ms": thermal.rate_per_ms[z1],
            "thermal_rate_error_per_ms": thermal.rate_error_per_ms[z1],
            "slowest_rate_per_ms": thermal.rate_per_ms[slowest],
            "slowest_rate_error_per_ms": thermal.rate_error_per_ms[slowest],
        }
    )
    assert coolcore.setup_from_toml(found.attrs["setup"]) == ba
    assert (found.attrs["version"], found.attrs["n0"]) == (coolcore.__version__, 50)
    assert [found[name].units for name in (*found.dims, "recool_time_ms")] == ["MHz", "mW/mm²", "ms"]


def test_a_point_with_no_answer_has_its_reason(ba):
    found = sweep(ba, {"493.detuning_mhz": [-10, 25.35, 27, 33.5], "crystal.trap_mhz.z": [1, 0]}, n0=2000)
    assert found["crystal.trap_mhz.z"].units == "MHz"
    causes = ["capture range is beyond", "", "heats mode z1", "above the capture range"]
    for reason, cause in zip(found["reason"].values[:, 0], causes, strict=True):
        assert cause in reason
    assert all("must be at least" in reason for reason in found["reason"].values[:, 1])
    missing = found[["recool_time_ms", "capture_range", "steady_state_n"]].to_dataarray().isnull().any("variable")
    assert (missing == (found["reason"] != "")).all()
    assert found["done"].all()


def test_points_come_from_coarse_to_fine_and_show_as_they_come(monkeypatch):
    order, seen, answer = [], threading.Event(), PointCalculation.at
    partials = []

    def held(self, values, *rest):
        if len(order) == 9:
            assert seen.wait(60)
        order.append(tuple(values.values()))
        return answer(self, values, *rest)

    def progress(step):
        if step.partial is not None and step.partial["done"].sum() == 9:
            partials.append(step.partial)
            seen.set()

    monkeypatch.setattr(PointCalculation, "at", held)
    vary = {"cooling.detuning_mhz": [-5, -4, -3, -2, -1], "cooling.rabi_mhz": [1, 2, 3, 4, 5]}
    found = sweep(load_setup("doppler"), vary, figures="steady_state_n", threads=1, progress=progress)
    assert set(order[:4]) == {(-5, 1), (-5, 5), (-1, 1), (-1, 5)}
    assert partials[0]["done"][::2, ::2].all()
    xr.testing.assert_equal(partials[0]["steady_state_n"], found["steady_state_n"].where(partials[0]["done"]))


def test_the_command_prints_rows(command, command_json):
    arguments = "sweep", "ba-experiment", "--vary", "493.detuning_mhz=25.35,27", "--figures", "recool_time_ms"
    found = command_json(*arguments)
    assert found["493.detuning_mhz"] == [25.35, 27]
    assert found["recool_time_ms"] == [pytest.approx(1.829, abs=0.002), None]
    assert len(found["warnings"]) == 1 and found["warnings"][0].startswith("At 1 of 2 points: Heating keeps the mode")
    assert "heats mode z1" in command(*arguments)[1]
    assert "At 2 of 2 points" in command_json("sweep", "lambda-far", "--vary", "1.rabi_mhz=28,28.3")["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "one or two paths"),
        ({"vary": {"493.detuning": [1]}}, "Did you mean"),
        ({"vary": {"field.gauss": [1, 1]}}, "must all differ"),
        ({"vary": {"field.gauss": [1, np.nan]}}, "finite"),
        ({"vary": {"field.gauss": range(400), "493.detuning_mhz": range(400)}}, "past the limit"),
        ({"figures": ["recool"]}, "Did you mean 'recool_time_ms'"),
        ({"figures": []}, "at least one figure"),
        ({"path": "map.xlsx"}, r"\.nc or \.csv"),
        ({"vary": {"field.gauss": np.linspace(4, 6, 50_000)}, "figures": "slowest_rate_per_ms", "threads": 1}, "hours"),
        ({"scheduler": 8786}, "a Dask client"),
    ],
)
def test_bad_input(ba, options, message):
    with pytest.raises(InputError, match=message):
        sweep(ba, **{"vary": {"field.gauss": [5]}} | options)


def test_a_scheduler_without_dask_says_what_to_install(ba, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"coolcore\[dask\]"):
        sweep(ba, {"field.gauss": [5]}, scheduler="unused")


def test_a_cluster_equals_threads_and_outlives_a_worker(ba, tmp_path):
    import dask
    import distributed
    import psutil

    vary = {"493.detuning_mhz": np.linspace(24.5, 27, 7), "650.intensity_mw_mm2": np.linspace(0.5, 1.5, 7)}
    thermal = {"vary": {"493.detuning_mhz": np.linspace(25, 25.5, 24)}, "figures": "thermal_rate_per_ms", "seed": 4}
    threaded, threaded_thermal = sweep(ba, vary, threads=2), sweep(ba, **thermal, temperature_mk=0.1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with (
        # Whoever was talking to the killed worker gives up sooner.
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        xr.testing.assert_identical(sweep(ba, vary, scheduler=client), threaded)
        victim, killed_at = psutil.Process(next(iter(cluster.workers.values())).pid), []

        def kill_one(step):
            if not killed_at and step.partial is not None and 0 < step.partial["done"].mean() < 1:
                victim.kill()
                killed_at.append(step.fraction)

        found = sweep(ba, **thermal, temperature_mk=0.1, scheduler=cluster.scheduler_address, progress=kill_one)
        assert killed_at
        assert not victim.is_running()
        xr.testing.assert_identical(found, threaded_thermal)

        def stop(step):
            raise Cancelled

        with pytest.raises(Cancelled):
            sweep(ba, vary, scheduler=client, progress=stop)
        assert client.submit(abs, -1).result() == 1
