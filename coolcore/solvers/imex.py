"""Sixteen trajectories at once of dx/dt = (L + Σ_l u_l(t) D_l) x, for a sparse L with any spread of rates.

This is the master equation of the paper's Section II, with the many modes of Section VI.
L is stepped implicitly and the Doppler shifts explicitly, by the fourth-order additive Runge-Kutta pair ARK4(3)6L
of Kennedy and Carpenter (2003). So the step has to resolve the motion alone, and not the detunings or the
hyperfine splittings. The shifts are u_l = Σ_m η_ml v_m, with v_m = Re(a_m e^{iω_m t}).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.base.linalg import Sparse, sparse_lu
from coolcore.solvers.lanes import aligned, fill, load, store

LANES = 16
_STAGES = 6
_DIAGONAL = 0.25
TIMES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
IMPLICIT = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 4, 1 / 4, 0, 0, 0, 0],
    [8611 / 62500, -1743 / 31250, 1 / 4, 0, 0, 0],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4, 0, 0],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, 1 / 4, 0],
    [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
])  # fmt: skip
EXPLICIT = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 2, 0, 0, 0, 0, 0],
    [13861 / 62500, 6889 / 62500, 0, 0, 0, 0],
    [-116923316275 / 2393684061468, -2731218467317 / 15368042101831, 9408046702089 / 11113171139209, 0, 0, 0],
    [-451086348788 / 2902428689909, -2682348792572 / 7519795681897, 12662868775082 / 11960479115383,
     3355817975965 / 11060851509271, 0, 0],
    [647845179188 / 3216320057751, 73281519250 / 8382639484533, 552539513391 / 3454668386233,
     3354512671639 / 8306763924573, 4040 / 17871, 0],
])  # fmt: skip

CompressedRows = tuple[np.ndarray, np.ndarray, Floats]
"""A sparse matrix: where each row starts, the columns times LANES, and the values."""


def _rows(matrix: sparse.sparray, side: int = 0) -> CompressedRows:
    """All of it or, for ``side`` = ∓1, its part below or above the diagonal."""
    rows = Sparse(matrix)
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    kept = (side * (rows.indices - row) > 0) | (side == 0)
    starts = np.searchsorted(row[kept], np.arange(rows.shape[0] + 1))
    return starts.astype(np.uint32), (rows.indices[kept] * LANES).astype(np.uint32), np.array(rows.data[kept], float)


@kernel
def _advance(
    matrix: CompressedRows, lower: CompressedRows, upper: CompressedRows, pivots: Floats, row_order: Ints,
    column_order: Ints, partner: Ints, kind: Ints, photons: Floats, readouts: CompressedRows, offsets: Floats,
    eta: Floats, turns: Complexes, dt: float, weights: Floats,
    state: Floats, real: Floats, imaginary: Floats, power: Floats, mean: Floats,
) -> None:  # fmt: skip
    size, (modes, beams), zero = len(partner), eta.shape, fill(0.0, LANES)
    span, pair = size * LANES, 2 * LANES
    x, y, z = aligned(span), aligned(span), aligned(span)
    # Each unknown's slopes lie together, at [unknown, stage, implicit or explicit, lane].
    slopes, u, shift = aligned(2 * _STAGES * span), aligned((beams + 1) * LANES), aligned(len(photons) * LANES)
    x[:] = state
    for weight in weights:
        for stage in range(_STAGES):
            u[:] = 0.0
            for m in range(modes):
                turn = turns[stage, m]
                v = fill(turn.real, LANES) * load(real, m * LANES, LANES)
                v = v - fill(turn.imag, LANES) * load(imaginary, m * LANES, LANES)
                for b in range(beams):
                    store(u, b * LANES, load(u, b * LANES, LANES) + fill(eta[m, b], LANES) * v)
            for k in range(len(photons)):
                total = zero
                for b in range(beams):
                    total = total + fill(photons[k, b], LANES) * load(u, b * LANES, LANES)
                store(shift, k * LANES, total)

            if stage == 0:
                for i in range(size):
                    total = zero
                    for entry in range(matrix[0][i], matrix[0][i + 1]):
                        total = total + fill(matrix[2][entry], LANES) * load(x, matrix[1][entry], LANES)
                    store(slopes, i * _STAGES * pair, total)
                    doppler = load(shift, kind[i] * LANES, LANES) * load(x, partner[i] * LANES, LANES)
                    store(slopes, i * _STAGES * pair + LANES, doppler)
                continue
            # (1 − dt L / 4) y = x + dt Σ earlier slopes, by the two triangular factors.
            for row in range(size):
                i = row_order[row]
                total, other, at = load(x, i * LANES, LANES), zero, i * _STAGES * pair
                for j in range(stage):
                    total = total + fill(dt * IMPLICIT[stage, j], LANES) * load(slopes, at + j * pair, LANES)
                    other = other + fill(dt * EXPLICIT[stage, j], LANES) * load(slopes, at + j * pair + LANES, LANES)
                total = total + other
                store(slopes, at + stage * pair, total)
                for entry in range(lower[0][row], lower[0][row + 1]):
                    total = total - fill(lower[2][entry], LANES) * load(z, lower[1][entry], LANES)
                store(z, row * LANES, total)
            for row in range(size - 1, -1, -1):
                total = load(z, row * LANES, LANES)
                for entry in range(upper[0][row], upper[0][row + 1]):
                    total = total - fill(upper[2][entry], LANES) * load(z, upper[1][entry], LANES)
                total = total * fill(pivots[row], LANES)
                store(z, row * LANES, total)
                store(y, column_order[row] * LANES, total)
            for i in range(size):
                at = (i * _STAGES + stage) * pair
                change = load(y, i * LANES, LANES) - load(slopes, at, LANES)
                store(slopes, at, change * fill(1 / (_DIAGONAL * dt), LANES))
                store(slopes, at + LANES, load(shift, kind[i] * LANES, LANES) * load(y, partner[i] * LANES, LANES))

        for i in range(size):
            total = load(y, i * LANES, LANES)
            for j in range(_STAGES):
                share = fill(dt * (IMPLICIT[-1, j] - EXPLICIT[-1, j]), LANES)
                total = total + share * load(slopes, (i * _STAGES + j) * pair + LANES, LANES)
            store(x, i * LANES, total)
        for m in range(modes):
            cos, sin = fill(turns[-1, m].real, LANES), fill(turns[-1, m].imag, LANES)
            a, b = load(real, m * LANES, LANES), load(imaginary, m * LANES, LANES)
            store(real, m * LANES, a * cos - b * sin)
            store(imaginary, m * LANES, a * sin + b * cos)
        if weight:
            # The last stage is read, since its fast unknowns are the more accurate.
            for b in range(beams + 1):
                total = fill(-offsets[b], LANES)
                for entry in range(readouts[0][b], readouts[0][b + 1]):
                    total = total + fill(readouts[2][entry], LANES) * load(y, readouts[1][entry], LANES)
                store(u, b * LANES, total * fill(weight, LANES))
            store(mean, 0, load(mean, 0, LANES) + load(u, beams * LANES, LANES))
            for m in range(modes):
                total = zero
                for b in range(beams):
                    total = total + fill(eta[m, b], LANES) * load(u, b * LANES, LANES)
                store(power, m * LANES, load(power, m * LANES, LANES) + total * load(real, m * LANES, LANES))
    state[:] = x


@dataclass(frozen=True)
class Equation:
    liouvillian: Sparse
    photons: Floats
    """[beam, unknown]: row i of D_l has this in column partner[i]."""
    partner: Ints
    readouts: Floats
    """[beam + 1, unknown]: each beam's absorption, and one more observable to average."""


class Stepper:
    """One equation, factorised for one step ``dt``. ``offsets`` are taken off the read-outs."""

    def __init__(self, equation: Equation, dt: float, offsets: Floats | None = None) -> None:
        size = len(equation.partner)
        lu = sparse_lu(sparse.eye_array(size) - _DIAGONAL * dt * equation.liouvillian, pivot=False)
        photons, kind = np.unique(equation.photons.T, axis=0, return_inverse=True)
        self.dt, self.operations = dt, 5 * lu.nnz + equation.liouvillian.nnz + 70 * size
        """``operations`` counts the vector operations of one step, roughly."""
        self._arrays = (
            _rows(equation.liouvillian), _rows(lu.L, -1), _rows(lu.U, 1), 1 / lu.U.diagonal(),
            np.argsort(lu.perm_r), np.argsort(lu.perm_c), equation.partner, kind.ravel().astype(np.int64),
            np.ascontiguousarray(photons), _rows(equation.readouts),
            np.zeros(len(equation.readouts)) if offsets is None else offsets,
        )  # fmt: skip

    def advance(
        self, states: Floats, eta: Floats, omega: Floats, amplitudes: Complexes, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """One step for each weight, from ``states`` [trajectory, unknown] and ``amplitudes`` [trajectory, mode].

        It returns the last states, and the weighted sums of v_m Σ_l η_ml absorption_l and of the last read-out.
        """
        count, turns = len(states), np.exp(1j * self.dt * np.outer(TIMES, omega))

        def in_lanes(rows: Floats) -> Floats:
            padded = np.zeros((-(-count // LANES) * LANES, rows.shape[1]))
            padded[:count] = rows
            return np.array(padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1), order="C")

        groups = [in_lanes(rows) for rows in (states, amplitudes.real, amplitudes.imag)]
        groups += [np.zeros(groups[1].shape), np.zeros((len(groups[1]), 1, LANES))]
        for arrays in zip(*groups, strict=True):
            flat = (array.reshape(-1) for array in arrays)
            _advance(*self._arrays, np.array(eta, order="C"), turns, self.dt, weights, *flat)
        last, power, mean = (groups[i].transpose(0, 2, 1).reshape(-1, groups[i].shape[1])[:count] for i in (0, 3, 4))
        return last, power, mean[:, 0]


@dataclass(frozen=True)
class Timing:
    step: float
    settle: float
    window: float

    @property
    def steps(self) -> float:
        return (self.settle + self.window) / self.step

    def grid(self) -> tuple[float, int, int]:
        """A step that divides the window, and the number of steps before the window and in it."""
        window = math.ceil(self.window / self.step)
        return self.window / window, math.ceil(self.settle * window / self.window), window


class ImplicitTrajectories:
    """From the state at ``rest``."""

    fastest = 0.0
    """The internal rate that a step must resolve: none."""

    def __init__(self, equation: Equation, rest: Floats) -> None:
        self._equation, self._rest, self._steppers = equation, rest, dict[float, Stepper]()

    def _stepper(self, timing: Timing) -> tuple[Stepper, int, int]:
        # Each step takes a factorisation, so steps are rounded down to a few values.
        dt, settle, window = replace(timing, step=2 ** (math.floor(3 * math.log2(timing.step)) / 3)).grid()
        if dt not in self._steppers:
            self._steppers[dt] = Stepper(self._equation, dt, self._equation.readouts @ self._rest)
        return self._steppers[dt], settle, window

    def operations(self, modes: int, timing: Timing) -> int:
        """Roughly, the vector operations of one step."""
        return self._stepper(timing)[0].operations + modes * (20 + 8 * len(self._equation.photons))

    def run(self, eta: Floats, omega: Floats, amplitudes: Complexes, timing: Timing) -> tuple[Floats, Floats]:
        """Hann-window averages of v_m Σ_l η_ml absorption_l at [mode, lane], and of the last read-out.

        ``amplitudes`` [mode, lane] are those of the velocities at the start of the window.
        """
        stepper, settle, window = self._stepper(timing)
        hann = 2 * np.sin(np.pi * np.arange(1, window + 1) / window) ** 2 / window
        early, states = amplitudes.T * np.exp(-1j * omega * settle * stepper.dt), np.tile(self._rest, (LANES, 1))
        _, power, mean = stepper.advance(states, eta, omega, early, np.append(np.zeros(settle), hann))
        return power.T, mean + self._equation.readouts[-1] @ self._rest
