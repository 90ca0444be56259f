"""Simulated scans of ba-experiment, as a lab's control system would write them."""

import numpy as np

import coolcore

INTENSITY = "493.intensity_mw_mm2"
UNRELATED = b"pulse time (us),excitation\n" + b"".join(b"%d,%.3f\n" % (t, np.sin(t / 5) ** 2) for t in range(40))


def scan_file(counts, detunings):
    return (
        "detuning_mhz,counts\n" + "".join(f"{x:.3f},{y}\n" for x, y in zip(detunings, counts, strict=True))
    ).encode()


def simulated(values=None, *, seed=0, beam="493", shift_mhz=0.0):
    """A file whose frequency axis reads ``shift_mhz`` too low."""
    setup, detunings = coolcore.with_values(coolcore.load_setup("ba-experiment"), values or {}), np.linspace(5, 45, 81)
    population = coolcore.spectrum(setup, detunings, beam=beam, temperature_mk=0.3).excited_population
    return scan_file(np.random.default_rng(seed).poisson(4e5 * population + 150), detunings - shift_mhz)
