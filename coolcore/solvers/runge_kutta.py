"""One stage of the classical Runge-Kutta method for dx/dt = (L + Σ_l u_l D_l) x, on several ions at once.

This is the master equation of the paper's Section II, with the Doppler shift u_l = k_l·v of each beam. The ions
are the lanes of every vector operation. ``trajectories.py`` prescribes u(t), and ``molecular_dynamics.py`` takes it
from the ions' free motion. numba's disk cache does not notice edits to this file: delete ``__pycache__`` after one.
"""

from typing import NamedTuple

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.jit import inlined
from coolcore.solvers.imex import Equation
from coolcore.solvers.lanes import fill, load, store


class PairedRows(NamedTuple):
    """L and the D_l, two adjacent rows at a time, since loads from memory limit the speed.

    A coherence is such a pair. Its decay, its detuning and its Doppler shift all act on the same two unknowns.
    An idle unknown goes in front of an odd number of populations.
    """

    blocks: Floats
    """The 2 × 2 blocks on the diagonal of L, one after the other."""
    stops: Ints
    """[pair]: where its ``values`` end."""
    columns: Ints
    """Times the number of lanes."""
    values: Floats
    """The rest of L, from the two rows of a pair in turn. The shorter row is filled up with zeros."""
    kind: Ints
    photons: Floats
    """Σ u_l D_l rotates a pair at the rate photons[kind[pair]] · u."""
    readouts: Floats
    """[beam + 1, unknown]: each beam's absorption, and one more observable."""


def with_idle_unknown(x: Floats) -> Floats:
    """States or read-outs along the last axis, as ``PairedRows`` numbers them."""
    return np.concatenate([np.zeros((*x.shape[:-1], x.shape[-1] % 2)), x], axis=-1)


def paired_rows(equation: Equation, lanes: int) -> PairedRows:
    """The equation's coherences must come last."""
    matrix = np.pad(equation.liouvillian.toarray(), (len(equation.partner) % 2, 0))
    matrix[np.abs(matrix) <= 1e-15 * np.abs(matrix).max()] = 0.0
    pairs = np.arange(len(matrix)).reshape(-1, 2)
    blocks = matrix[pairs[:, :, None], pairs[:, None]]
    matrix[pairs[:, :, None], pairs[:, None]] = 0.0
    lengths = np.count_nonzero(matrix, axis=1)[pairs].max(axis=1)
    kept = np.arange(len(matrix)) < lengths[:, None]
    columns = np.argsort(matrix == 0, axis=1, kind="stable")
    values = np.take_along_axis(matrix, columns, axis=1)
    columns, values = (np.stack([each[::2][kept], each[1::2][kept]], axis=1) for each in (columns, values))
    photons, kind = np.unique(with_idle_unknown(equation.photons).T[::2], axis=0, return_inverse=True)
    stops, columns, kind = (each.astype(np.int64).ravel() for each in (2 * lengths.cumsum(), columns * lanes, kind))
    readouts = np.ascontiguousarray(with_idle_unknown(equation.readouts))
    return PairedRows(blocks.ravel(), stops, columns, values.ravel(), kind, photons.copy(), readouts)


@inlined
def set_doppler_shifts(photons: Floats, u: Floats, shift: Floats, lanes: int) -> None:
    """From u at [beam, lane] to the rotation rate of each kind of pair, at [kind, lane]."""
    for k in range(len(photons)):
        total = fill(0.0, lanes)
        for b in range(photons.shape[1]):
            total = total + fill(photons[k, b], lanes) * load(u, b * lanes, lanes)
        store(shift, k * lanes, total)


@inlined
def take_stage(
    blocks: Floats, stops: Ints, columns: Ints, values: Floats, kind: Ints, shift: Floats, y: Floats, first: int,
    stage: int, dt: float, lanes: int,
) -> None:  # fmt: skip
    """From ``first`` on, ``y`` holds the state at [stage, unknown, lane]. The last stage puts the new state first."""
    span, third = 2 * len(stops) * lanes, fill(1 / 3, lanes)
    source, advance = first + stage * span, fill(dt / 2 if stage < 2 else dt if stage == 2 else dt / 6, lanes)
    entry, one = np.uint64(0), np.uint64(1)  # unsigned, so that no index is checked for wrapping round
    for pair in range(len(stops)):
        i, j, rate = 2 * pair * lanes, (2 * pair + 1) * lanes, load(shift, kind[pair] * lanes, lanes)
        re, im = load(y, source + i, lanes), load(y, source + j, lanes)
        upper = fill(blocks[4 * pair], lanes) * re + (fill(blocks[4 * pair + 1], lanes) + rate) * im
        lower = fill(blocks[4 * pair + 3], lanes) * im + (fill(blocks[4 * pair + 2], lanes) - rate) * re
        while entry < np.uint64(stops[pair]):
            upper = upper + fill(values[entry], lanes) * load(y, source + columns[entry], lanes)
            lower = lower + fill(values[entry + one], lanes) * load(y, source + columns[entry + one], lanes)
            entry += one + one
        for at, own, slope in ((first + i, re, upper), (first + j, im, lower)):
            start = load(y, at, lanes)
            if stage < 3:
                store(y, (stage + 1) * span + at, start + advance * slope)
            else:
                # The stages' states hold the three earlier slopes, so no sum of those is kept.
                middle = load(y, 2 * span + at, lanes) - start
                moved = (load(y, span + at, lanes) - start) + (middle + middle) + (own - start)
                store(y, at, start + third * moved + advance * slope)
