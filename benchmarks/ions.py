"""Hyperfine ions, beat notes and micromotion, against ``ba-experiment`` in the same run, on one core."""

import multiprocessing
import statistics
import time

import numpy as np
import psutil
import threadpoolctl

import coolcore
from benchmarks.timing import median_on_unseen, timed, unseen
from coolcore.base import cache
from coolcore.cooling.ion.rest import at_rest
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.state.inputs import Inputs

N = np.geomspace(0.01, 1000, 64)


def rate(setup):
    return coolcore.cooling_rate(setup, N)


def from_nothing(setup):
    cache.clear()
    return timed(rate, unseen(setup))[0]


def rates():
    """A neighbouring setup has left its choice of unknowns in the cache, as during a drag, or else nothing has."""
    ba = coolcore.load_setup("ba-experiment")
    for name in ("ca-impure", "yb171-doppler", "yb171-eit", "ca-micromotion"):
        setup = coolcore.load_setup(name)
        rounds = [
            (median_on_unseen(rate, setup, 3), from_nothing(setup), median_on_unseen(rate, ba, 51)) for _ in range(5)
        ]
        near, cold, base = (statistics.median(column) for column in zip(*rounds, strict=True))
        print(
            f"{name}, {at_rest(setup).generator.size} unknowns: {near * 1e3:.0f} ms, {near / base:.0f} times "
            f"ba-experiment's {base * 1e3:.2f} ms; {cold / base:.0f} times with an empty cache"
        )


def large_ion(name):
    """What the page computes, pass by pass, in a process of its own."""
    rate(coolcore.load_setup("ca-impure"))  # loads the kernels
    inputs, process, times, peak = Inputs(coolcore.load_setup(name)), psutil.Process(), [], 0
    start = time.perf_counter()
    with threadpoolctl.threadpool_limits(1):
        while True:
            readout = Readout(inputs, rough=not times)
            drawn = readout.spectrum, readout.rate, readout.cooling
            times.append(time.perf_counter() - start)
            peak = max(peak, getattr(process.memory_info(), "peak_wset", 0), _peak_bytes())
            if readout.complete:
                break
    print(
        f"{name}: first plots after {times[0]:.1f} s, W(n) to n = {drawn[1].n[-1]:.0f} after {times[-1]:.0f} s and "
        f"{len(times)} passes, at most {peak / 1e9:.2f} GB"
    )


def _peak_bytes():
    try:
        import resource
    except ImportError:  # Windows has peak_wset instead
        return 0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        rates()
    for preset in ("ba137-doppler", "ca43-146g"):
        worker = multiprocessing.get_context("spawn").Process(target=large_ion, args=(preset,))
        worker.start()
        worker.join()
