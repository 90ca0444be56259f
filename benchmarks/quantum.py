"""The quantum model's speed, beside QuTiP's on the same equation: python -m benchmarks.quantum

Times are CPU times on one core.
"""

import time
import tracemalloc

import numpy as np
import psutil
import threadpoolctl

import coolcore
from coolcore.cooling.closed_forms.effective import effective_rate
from coolcore.cooling.crystal.free_motion import free_motion
from coolcore.cooling.quantum.evolution import quantum
from coolcore.cooling.quantum.window import quantum_rate
from tests.quantum import uncut


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def peak_gb(function, *arguments):
    """What the process holds already, and the most that the call adds to it."""
    before = psutil.Process().memory_info().rss
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (before + peak) / 1e9


def against_qutip(setup, n0, times_ms):
    ours, seconds = timed(quantum, setup, n0, times_ms)
    equation = uncut.three_level(setup, n0, ours.ladder_size)
    # QuTiP gets its usual tolerances, and whichever of its integrators is fastest over a short start.
    loose = {"atol": 1e-8, "rtol": 1e-6}
    trials = {m: timed(uncut.solve, equation, [1e-3], method=m, **loose)[1] for m in ("adams", "dop853", "vern7")}
    method = min(trials, key=trials.get)
    (probability, _), theirs = timed(uncut.solve, equation, times_ms, method=method, **loose)
    miss = np.abs(ours.n / (probability @ np.arange(ours.ladder_size)) - 1).max()
    print(
        f"n0 = {n0:g} for {times_ms[-1]:g} ms, {ours.ladder_size} Fock states: {seconds:.2f} s against {theirs:.1f} s "
        f"for mesolve ({method}), {theirs / seconds:.0f} times faster; n differs by {miss:.0e}"
    )


def main():
    stretch, ba, near = map(coolcore.load_setup, ("lambda-stretch", "ba-experiment", "lambda-near"))
    quantum(stretch, 1, [0.01])  # so that loading the compiled kernels is not timed
    free_motion(stretch, 1, duration_ms=1e-3)

    figure_7 = (stretch, 100, np.linspace(0, 0.5, 41))
    print(f"Fig. 7, n0 = 100 for 0.5 ms: {timed(quantum, *figure_7)[1]:.2f} s, {peak_gb(quantum, *figure_7):.2f} GB")
    against_qutip(stretch, 5, [0.01, 0.02, 0.03])
    for label, function, arguments, options in (
        ("ba-experiment from n0 = 100", quantum, (ba, 100), {}),
        ("Fock window at n = 1000", quantum_rate, (stretch, 1000), {}),
        ("Effective rate, 80 n to 1e4, q_max 60", effective_rate, (near, np.geomspace(0.01, 1e4, 80)), {"q_max": 60}),
        ("Free motion of ba-experiment for 1 ms", free_motion, (ba, 100), {"duration_ms": 1.0}),
    ):
        print(f"{label}: {timed(function, *arguments, **options)[1]:.3f} s")


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        main()
