"""Timing that the benchmarks share."""

import itertools
import statistics
import time

import coolcore

_NUDGES = itertools.count(1)


def timed(function, *arguments, **options):
    """The seconds that a call takes, and what it returns."""
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def unseen(setup):
    """The same setup to nine digits, but one that no cache has met."""
    path = f"{setup.beams[-1].name}.detuning_mhz"
    return coolcore.with_values(setup, {path: coolcore.get_value(setup, path) + 1e-10 * next(_NUDGES)})


def median_on_unseen(function, setup, repeats=31):
    """The median seconds of ``function(setup)`` with nothing cached, once the kernels are loaded."""
    function(unseen(setup))
    return statistics.median(timed(function, fresh)[0] for fresh in [unseen(setup) for _ in range(repeats)])
