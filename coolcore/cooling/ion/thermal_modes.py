"""A warm crystal's modes as the spectrum needs them: the variance of each beam's Doppler shift, by frequency."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.model.motion import Motion

MAX_TEMPERATURE_MK = 1e6

_NEGLIGIBLE = 3e-3
"""A direction with less than this share of a band's variance is dropped."""


@dataclass(frozen=True)
class Bands:
    omega: Floats
    speeds: Floats
    """[band, p, beam]: √n η_p (ω + pΩ)"""
    spread: float
    """The largest rms spread of the frequencies that share one ω, in rad/µs."""


def bands(motion: Motion, occupancy: Floats, ions: Ints, most: int) -> Bands:
    """For the average of these ions. Modes are merged with their neighbours in frequency, down to about ``most``."""
    speeds = (
        motion.floquet_eta[:, ions] * (np.sqrt(occupancy / len(ions))[:, None] * motion.frequencies)[:, None, :, None]
    )
    order = np.argsort(motion.omega)
    order = order[speeds[order].any(axis=(1, 2, 3))]
    flat, logs = speeds[order].reshape(len(order), len(ions), -1), np.log(motion.omega[order])
    for width in 1e-6 * 2.0 ** np.arange(25):
        omega, found, spread = [], [], 0.0
        which = np.floor((logs - logs[0]) / width)
        if len(np.unique(which)) > most:
            continue
        for members in (which == band for band in np.unique(which)):
            shares, frequencies = np.square(flat[members]).sum(axis=(1, 2)), motion.omega[order][members]
            centre = float(np.average(frequencies, weights=shares))
            spread = max(spread, float(np.average((frequencies - centre) ** 2, weights=shares)) ** 0.5)
            _, sizes, directions = np.linalg.svd(flat[members].reshape(-1, flat.shape[2]), full_matrices=False)
            kept = sizes**2 > _NEGLIGIBLE * sizes @ sizes
            omega += [centre] * int(kept.sum())
            found += list(sizes[kept, None] * directions[kept])
        if len(found) <= most:
            break
    return Bands(np.array(omega), np.reshape(found, (-1, *speeds.shape[2:])), spread)


def chain_weights(motion: Motion, occupancy: Floats) -> tuple[Floats, Floats, Floats, Floats] | None:
    """For a crystal in which each mode moves all ions along one direction, as in a chain. None for any other.

    Each rf sideband counts as a mode of its own.
    It gives their frequencies, η at [mode, beam], the weights n ω² b² at [site, mode], and the ions of each site.
    """
    eta, _, counts = motion.distinct_sites()
    eta = eta.reshape(len(eta), -1, eta.shape[3])
    sizes = np.linalg.norm(eta, axis=2)
    moves = np.flatnonzero(sizes.any(axis=0))
    largest = eta[sizes.argmax(axis=0)[moves], moves]
    shares = (eta[:, moves] * largest).sum(axis=2) / np.square(largest).sum(axis=1)
    if np.abs(shares[:, :, None] * largest - eta[:, moves]).max() > 1e-9 * sizes.max():
        return None
    variances = (occupancy[:, None] * motion.frequencies**2).ravel()[moves]
    return np.abs(motion.frequencies.ravel()[moves]), largest, variances * shares**2, counts
