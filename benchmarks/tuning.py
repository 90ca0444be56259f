"""The optimiser, a schedule and a sweep: ``python -m benchmarks.tuning [barium] [chain] [cores] [impure]``."""

import itertools
import math
import sys
import time

import numpy as np
import threadpoolctl

import coolcore
from coolcore.base import cache

BARIUM_BOUNDS = {
    "493.detuning_mhz": (20.0, 60.0),
    "650.detuning_mhz": (15.0, 60.0),
    "493.intensity_mw_mm2": (0.1, 2.0),
    "650.intensity_mw_mm2": (0.1, 2.0),
}
# Nine ions in a line. The π beam is turned about the field, so that Δk has parts along x and y.
CHAIN = {"crystal.ions": "9x40Ca+", "crystal.trap_mhz.z": 0.4, "397 pi.direction": [-1, 2**0.5, 1], "mode.name": "x1"}
CHAIN_BOUNDS = {"397 pi.detuning_mhz": (60.0, 72.0), "397 sigma.rabi_mhz": (15.0, 55.0)}
RADIAL = {"objective": "slowest_mode", "modes": ["radial"]}


def timed(name, function, *arguments, **options):
    """The CPU seconds and the wall seconds of a call with an empty cache, and its result."""
    cache.clear()
    cpu, wall = time.process_time(), time.perf_counter()
    outcome = function(*arguments, **options)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(f"{name}: {cpu:.1f} s of CPU, {wall:.1f} s in all", flush=True)
    return cpu, wall, outcome


def barium():
    ba, far = coolcore.load_setup("ba-experiment"), coolcore.load_setup("lambda-far")
    name = "Recooling from n = 100, four paths"
    *_, best = timed(name, coolcore.optimize, ba, BARIUM_BOUNDS, max_steady_n=0.5, threads=1)
    print(f"  {best.before['recool_time_ms']:.3f} ms to {best.recool_time_ms:.3f} ms (at most 0.43)")
    print(f"  steady-state n {best.steady_state_n:.3f} (at most 0.5)")

    detuned, paper = coolcore.with_values(far, {"1.rabi_mhz": 10}), math.sqrt(2 * 401)
    cold = coolcore.optimize(detuned, {"1.rabi_mhz": (5.0, 60.0)}, objective="steady_state_n")
    error = abs(cold.values["1.rabi_mhz"] / paper - 1)
    print(f"Coldest lambda-far: {cold.values['1.rabi_mhz']:.3f} MHz, {error:.2%} from the paper's (at most 1 %)")

    *_, staged = timed("Three stages from n = 2000", coolcore.schedule, ba, BARIUM_BOUNDS, threads=1)
    print(f"  {staged.recool_time_ms:.3f} ms against {staged.fixed_recool_time_ms:.3f} ms: {staged.speedup:.2f} times")

    axes = {"493.detuning_mhz": np.linspace(23, 28, 33), "650.intensity_mw_mm2": np.linspace(0.2, 2, 33)}
    timed("A map of 33 by 33 points", coolcore.sweep, ba, axes, threads=1)
    return best.recool_time_ms <= 0.43 and error < 0.01 and staged.speedup > 1


def nine_ions():
    setup = coolcore.with_values(coolcore.load_setup("ca-zeeman-eit"), CHAIN)
    coolcore.multimode(coolcore.load_setup("ca-zeeman-eit"), relative_error=1)  # compiles the trajectories
    return setup


def slowest_radial(table, column="rate_per_ms"):
    return min(rate for name, rate in zip(table.mode, getattr(table, column), strict=True) if name[0] != "z")


def thermal(setup, values):
    """By ``multimode``, on other samples than the optimiser's. The radial modes come out far better than asked."""
    return slowest_radial(coolcore.multimode(coolcore.with_values(setup, values), relative_error=1, seed=1, threads=1))


def chain():
    """Against one plain evaluation, and against the best of a dense grid of Lamb-Dicke rates, scanned when warm."""
    setup, offers = nine_ions(), []
    plain, _, _ = timed("One multimode of nine ions, with 64 samples", thermal, setup, {})
    start = time.process_time()

    def note(step):
        if step.partial:
            offers.append((time.process_time() - start, step.partial.values))

    name = "Their slowest radial mode at 0.5 mK, two paths"
    cpu, _, best = timed(name, coolcore.optimize, setup, CHAIN_BOUNDS, **RADIAL, threads=1, progress=note)
    print(
        f"  {cpu / plain:.1f} plain evaluations; {best.before['objective_value']:.2f} to {best.objective_value:.2f} /ms"
    )
    found, early = thermal(setup, best.values), thermal(setup, [values for when, values in offers if when < 3][-1])
    print(f"  first offer after {offers[0][0]:.1f} s; the one at 3 s has {early / found:.0%} of the final rate")

    axes = [np.linspace(*ends, 25).tolist() for ends in CHAIN_BOUNDS.values()]
    grid = [dict(zip(CHAIN_BOUNDS, point, strict=True)) for point in itertools.product(*axes)]
    grid.sort(
        key=lambda values: (
            -slowest_radial(coolcore.modes(coolcore.with_values(setup, values)), "lamb_dicke_rate_per_ms")
        )
    )
    gridded = max(thermal(setup, values) for values in grid[:6])
    print(f"  {found:.2f} /ms against {gridded:.2f}, the best when warm of the six best points of a 25 by 25 grid")
    return found > 0.97 * gridded


def cores():
    setup = nine_ions()
    runs = [
        timed(f"Nine ions, {n} threads", coolcore.optimize, setup, CHAIN_BOUNDS, **RADIAL, threads=n) for n in (1, 2)
    ]
    print(f"  two cores are {runs[0][1] / runs[1][1]:.2f} times as fast as one")
    return runs[0][2].to_dict() == runs[1][2].to_dict()


def impure():
    """Every objective, on a chain that is past the dense fast path."""
    setup = coolcore.with_values(coolcore.load_setup("ca-impure"), CHAIN)
    cases = [{"objective": name} for name in ("steady_state_n", "recool_time", "capture_range")]
    cases += [RADIAL | {"temperature_mk": 0}, RADIAL]
    found = [timed(f"Impure, {case}", coolcore.optimize, setup, CHAIN_BOUNDS, **case, threads=1)[2] for case in cases]
    gains = [best.objective_value / best.before["objective_value"] for best in found]
    return max(gains[:2]) < 1 < min(gains[2:])


def main():
    """The exit code is 1 if an optimum is worse than its reference. Times are only reported."""
    coolcore.cool(coolcore.load_setup("ba-experiment"))  # compiles the kernels, and loads every BLAS
    threadpoolctl.threadpool_limits(1)
    parts = {part.__name__: part for part in (barium, chain, cores, impure)}
    passed = [parts[name]() for name in sys.argv[1:] or parts]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
