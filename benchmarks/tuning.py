"""The optimiser, a schedule and a sweep on the paper's barium experiment: ``python -m benchmarks.tuning``."""

import math
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import threadpoolctl

import coolcore
from coolcore.lab.sweeps import sweep
from coolcore.lab.tuning.optimiser import optimize
from coolcore.lab.tuning.schedule import schedule

T = TypeVar("T")

BOUNDS = {
    "493.detuning_mhz": (20.0, 60.0),
    "650.detuning_mhz": (15.0, 60.0),
    "493.intensity_mw_mm2": (0.1, 2.0),
    "650.intensity_mw_mm2": (0.1, 2.0),
}


def timed(name: str, work: Callable[[], T]) -> T:
    cpu, wall = time.process_time(), time.perf_counter()
    outcome = work()
    print(f"{name}: {time.process_time() - cpu:.1f} s of CPU, {time.perf_counter() - wall:.1f} s in all", flush=True)
    return outcome


def main() -> int:
    """The exit code is 1 if a result misses its target. Times are only reported."""
    ba, far = coolcore.load_setup("ba-experiment"), coolcore.load_setup("lambda-far")
    coolcore.cool(ba)  # compiles the kernels, and loads every BLAS
    threadpoolctl.threadpool_limits(1)

    best = timed("Recooling from n = 100, four paths", lambda: optimize(ba, BOUNDS, max_steady_n=0.5))
    print(f"  {best.before['recool_time_ms']:.3f} ms to {best.recool_time_ms:.3f} ms (target 0.43)")
    print(f"  steady-state n {best.steady_state_n:.3f} (at most 0.5)")

    detuned, paper = coolcore.with_values(far, {"1.rabi_mhz": 10}), math.sqrt(2 * 401)
    vary = {"1.rabi_mhz": (5.0, 60.0)}
    cold = timed("Steady-state n of lambda-far", lambda: optimize(detuned, vary, objective="steady_state_n"))
    error = abs(cold.values["1.rabi_mhz"] / paper - 1)
    print(f"  {cold.values['1.rabi_mhz']:.3f} MHz against the paper's {paper:.3f}: {error:.2%} (target 1 %)")

    staged = timed("Three stages from n = 2000", lambda: schedule(ba, BOUNDS))
    print(f"  {staged.recool_time_ms:.3f} ms against {staged.fixed_recool_time_ms:.3f} ms: {staged.speedup:.2f} times")

    axes = {"493.detuning_mhz": np.linspace(23, 28, 33), "650.intensity_mw_mm2": np.linspace(0.2, 2, 33)}
    timed("A map of 33 by 33 points", lambda: sweep(ba, axes))
    return int(not ((best.recool_time_ms or math.inf) <= 0.43 and error < 0.01 and (staged.speedup or 0) > 1))


if __name__ == "__main__":
    sys.exit(main())
