"""The standard deviation of each point of a scan, which sets its weight in the fit."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.lab.scans import Scan
from coolcore.lab.scans.zeros import count_step


class Noise:
    """The noise model of a scan.

    It is the scan's own errors if it has them. Otherwise it is Poisson noise for photon counts, binomial noise for
    shots of 0 and 1, and one constant for anything else.
    """

    def __init__(self, scan: Scan) -> None:
        self._scan, self._step = scan, count_step(scan.counts)
        self.detunings, self.index, self.repeats = np.unique(scan.detuning_mhz, return_inverse=True, return_counts=True)
        self.is_shot_noise = scan.count_error is None and self._step > 0
        self.is_unknown = scan.count_error is None and not self._step

    def means(self, values: Floats) -> Floats:
        """The mean at each different detuning."""
        return np.bincount(self.index, values) / self.repeats

    def sigma(self, expected: Floats) -> Floats:
        """The standard deviation of each point, if the true means are ``expected``."""
        if self._scan.count_error is not None:
            return self._scan.count_error
        if self.is_unknown:
            return np.full(len(expected), self._scan.counts.std())
        # Half a photon over all the repeats keeps the weight of a dark point finite.
        least = 0.5 / self.repeats[self.index]
        if self._scan.counts.max() == 1:
            return np.sqrt(np.maximum(expected * (1 - expected), least / 2))
        return self._step * np.sqrt(np.maximum(expected / self._step, least))
