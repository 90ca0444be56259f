"""Whole crystals: twelve thermal rates on one core and on two, how long chains scale, and planar crystals."""

import threading
import time

import numpy as np
import psutil

import coolcore
from benchmarks.timing import timed
from coolcore.lab.starting_points import starting_setup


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


def stiff_ions():
    """Large detunings and hyperfine splittings, on one core."""
    preset, changes = coolcore.load_setup("ba-experiment"), {}
    for beam in preset.beams:
        changes[f"{beam.name}.detuning_mhz"] = beam.detuning_mhz + 1000
        changes[f"{beam.name}.intensity_mw_mm2"] = 40 * beam.intensity_mw_mm2
    blue = coolcore.with_values(preset, changes)
    ytterbium = coolcore.with_values(coolcore.load_setup("yb171-doppler"), {"crystal.ions": "5x171Yb+"})

    def seconds(setup):
        return timed(coolcore.multimode, setup, 0.5, relative_error=0.05, threads=1)[0]

    seconds(preset)  # loads the kernels
    chain_s, before, blue_s, after = map(seconds, (ytterbium, preset, blue, preset))
    print(f"ba-experiment to 5 %: {after:.2f} s. 1 GHz blue and 40 times as bright: {blue_s:.1f} s")
    print(f"    {2 * blue_s / (before + after):.0f} times as long")
    print(f"Five 171Yb+ ions to 5 %: {chain_s:.1f} s")


def peak_memory():
    """A list whose one entry follows the most memory that this process has held, in bytes."""
    peak = [0]

    def watch():
        while True:
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)
            time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
    return peak


def planar(count):
    """40Ca+ in the plane of y and z, Doppler cooled, so that every mode has a steady state to check."""
    trap = {"x": 3.0, "y": 0.645, "z": 0.34}
    crystal = {"crystal.ions": f"{count}x40Ca+", "crystal.trap_mhz": trap, "mode.name": "x1"}
    return coolcore.with_values(starting_setup("40Ca+"), crystal)


def planar_crystals(peak):
    coolcore.modes(planar(5))
    for count in (19, 100, 200):
        setup, start = planar(count), time.process_time()
        shape = coolcore.modes(setup.crystal).shape
        middle = time.process_time()
        table, end = coolcore.modes(setup), time.process_time()
        print(
            f"{count} ions, {shape}: {middle - start:.2f} s of CPU for the shape and its {len(table.mode)} modes, "
            f"{end - middle:.2f} s for the Lamb-Dicke table; {peak[0] / 1e6:.0f} MB"
        )


def long_chains(peak):
    for count in (4, 10, 20, 40):
        seconds, result = timed(coolcore.multimode, chain(count), 0.5, relative_error=0.1, threads=2)
        size = count // 2 * 3 * count
        print(
            f"{count} ions to 10 %: {seconds:.1f} s for {result.samples} samples; {1e3 * seconds / size:.1f} ms "
            f"per coolant × mode; {peak[0] / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    memory = peak_memory()
    planar_crystals(memory)
    twelve_modes()
    stiff_ions()
    long_chains(memory)
