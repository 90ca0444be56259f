"""Whole crystals: twelve thermal rates on one core and on two, and how long chains scale."""

import threading
import time

import numpy as np
import psutil

import coolcore
from benchmarks.timing import timed


def chain(count):
    """Ba and Yb in turn, which has no mirror symmetry to lean on. The trap is the same at every length."""
    values = {"crystal.ions": ["138Ba+", "171Yb+"] * (count // 2), "crystal.trap_mhz.z": 0.12}
    return coolcore.with_values(coolcore.load_setup("ybby"), values)


def twelve_modes():
    setup = coolcore.load_setup("ybby")
    coolcore.multimode(setup, 0.5)
    seconds, result = timed(coolcore.multimode, setup, 0.5, threads=2)
    worst = np.max(result.rate_error_per_ms / result.rate_per_ms)
    print(f"Twelve thermal rates at 0.5 mK: {seconds:.2f} s on two cores, to {worst:.1%} at worst")
    rounds = np.array(
        [[timed(coolcore.multimode, setup, 0.5, relative_error=0.007, threads=k)[0] for k in (1, 2)] for _ in range(9)]
    )
    (one, two), (low, middle, high) = np.median(rounds, axis=0), np.quantile(rounds[:, 0] / rounds[:, 1], [0, 0.5, 1])
    print(f"The same to 0.7 %: {one:.2f} s on one core, {two:.2f} s on two")
    print(f"    {middle:.2f} times faster ({low:.2f} to {high:.2f} over {len(rounds)} rounds)")


def long_chains():
    peak = [0]

    def watch():
        while True:
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)
            time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
    for count in (4, 10, 20, 40):
        seconds, result = timed(coolcore.multimode, chain(count), 0.5, relative_error=0.1, threads=2)
        size = count // 2 * 3 * count
        print(
            f"{count} ions to 10 %: {seconds:.1f} s for {result.samples} samples; {1e3 * seconds / size:.1f} ms "
            f"per coolant × mode; {peak[0] / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    twelve_modes()
    long_chains()
