"""The spectrum to second order in thermal motion, and an estimate of what that order leaves out."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.ion.thermal_modes import bands, chain_weights
from coolcore.cooling.single_mode.mode_rate import index_per_root_n
from coolcore.cooling.spectra.scan_engines import LineScan
from coolcore.model.motion import Motion, all_modes, equal_rows
from coolcore.setups.schema import Setup
from coolcore.solvers import lineshape

_MOST_BANDS = 10
WARM_SIZE = 700
"""Above this many unknowns, the effect of the motion is found on a smaller set. It is only good to a few per cent."""


def _warm_curves(scan: LineScan, motion: Motion, occupancy: Floats, energies: Floats) -> tuple[Floats, Floats, float]:
    """Three things, for these mode occupancies.

    The spectrum averaged over the coolant ions. The spectrum of one ion, at its thermal energy and at each multiple
    of it in ``energies``. The largest frequency spread among modes that were merged into one.
    """
    if scan.is_dense and (lines := chain_weights(motion, occupancy)):
        omega, eta, weights, counts = lines
        rows = np.vstack([weights, np.outer(energies, weights[0])])
        found = lineshape.warm(*scan.dense_arguments(), scan.generator.dense_doppler(eta), omega, rows)
        return counts @ found[: len(counts)] / counts.sum(), found[[0, *range(len(counts), len(rows))]], 0.0
    kinds = equal_rows(scan.excess)
    warm = [bands(motion, occupancy, ions, _MOST_BANDS if scan.generator.size < WARM_SIZE else 3) for ions in kinds]
    first = scan.of_warm_ions(kinds[0], warm[0], np.append(1.0, energies))
    others = [scan.of_warm_ions(*each, np.ones(1))[0] for each in zip(kinds[1:], warm[1:], strict=True)]
    mean = np.average([first[0], *others], axis=0, weights=[len(ions) for ions in kinds])
    return mean, first, max(each.spread for each in warm)


def warm_population(setup: Setup, scan: LineScan, cold: Floats | None, temperature_mk: float) -> tuple[Floats, float]:
    """The excited population to second order in the motion, and an estimate of its relative error.

    The estimate needs the spectrum at rest, ``cold``, and is 0 without it. It has two terms. A thermal state has a
    spread of energies, which matters once the sidebands saturate: a two-point average over that spread measures
    this. Higher sidebands are estimated as the second-order change times the mean square phase that the motion adds
    during one coherence time.
    """
    motion = all_modes(setup)
    occupancy = motion.occupancy(temperature_mk)
    if cold is None:
        return _warm_curves(scan, motion, occupancy, np.zeros(0))[0], 0.0
    rest = at_rest(setup)
    phases = occupancy * index_per_root_n(rest, motion) ** 2 / 4 / (1 + (rest.relaxation / motion.omega) ** 2)
    # The Gauss rule for a gamma distribution that is as wide as the sum of these modes' energies.
    shape = 1 / max(float(np.sum((phases / max(phases.sum(), 1e-300)) ** 2)), 1e-3)
    signs = np.array([-1.0, 1.0])
    energies, shares = (shape + 1 + signs * math.sqrt(shape + 1)) / shape, (1 - signs / math.sqrt(shape + 1)) / 2
    mean, curves, spread = _warm_curves(scan, motion, occupancy, energies)
    merging = min(spread / max(rest.relaxation, motion.omega.min() / 4), 1.0) ** 2 / 4
    miss = np.abs(shares @ curves[1:] - curves[0]) + (0.4 * phases.sum() + merging) * np.abs(mean - cold)
    return mean, float((miss / np.maximum(curves[0], 0.05 * curves[0].max() + 1e-300)).max())
