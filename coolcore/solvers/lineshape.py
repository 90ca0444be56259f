"""The steady state of L − δ D along a scan of δ, at rest and warm: the fast path for a small, dense L."""

import numpy as np
from scipy.linalg import lapack

from coolcore.base.arrays import Complexes, Floats
from coolcore.solvers.krylov import shifted_solves
from coolcore.solvers.stationary import Resolvent, Stationary, doppler_coupled_unknowns, eigenbasis

_CHUNK_BYTES = 2**23


class _Scan:
    """An observable of the steady state, once a matrix on a few of the unknowns is added to L."""

    def __init__(self, base: Stationary, observable: Floats, drives: Floats) -> None:
        self.doppler_coupled = doppler_coupled_unknowns(drives)
        self.block = np.ix_(self.doppler_coupled, self.doppler_coupled)
        self.inverse, self.state = base.inverse[self.block], base.state[self.doppler_coupled]
        self.value, self.readout = observable @ base.state, observable @ base.inverse[:, self.doppler_coupled]

    def with_added(self, added: Floats) -> Floats:
        x = np.linalg.solve(np.eye(len(self.doppler_coupled)) + self.inverse @ added, self.state[None, :, None])
        return self.value - (added @ x)[..., 0] @ self.readout


def at_rest(base: Stationary, observable: Floats, scanned: Floats, shifts: Floats) -> Floats:
    """x = (1 − δ L⁻¹D)⁻¹ x₀ on the unknowns that D couples. One Hessenberg reduction serves every δ."""
    scan = _Scan(base, observable, scanned)
    d = scanned[scan.block]
    if not d.size:  # the scanned beam is off
        return np.full(len(shifts), scan.value)
    bordered = np.zeros((len(d) + 1, len(d) + 1))
    bordered[1:, 0], bordered[1:, 1:] = scan.state, scan.inverse @ d
    # With the state as its first column, the reduction makes that the first vector of the basis.
    reduced, reflectors, _ = lapack.dgehrd(bordered)
    readout = scan.readout @ d @ lapack.dorghr(reduced, reflectors)[0][1:, 1:] * reduced[1, 0]
    ends = np.flatnonzero(np.abs(reduced.diagonal(-1)[1:]) <= 1e-15 * np.abs(bordered[1:, 1:]).max())
    size = ends[0] + 1 if ends.size else len(d)
    safe = np.where(np.abs(shifts) > 1e-30, shifts, 1e-30)
    return (
        scan.value
        + shifts * shifted_solves(reduced[1 : size + 1, 1 : size + 1].copy(), readout[None, :size].copy(), safe)[0]
    )


class _Sideband:
    """D [(iω − L + δ D_b)⁻¹ + c.c.] D for one mode, as a sum over its poles in δ."""

    def __init__(self, block: Complexes, scanned: Floats, drive: Floats) -> None:
        self._block, self._scanned, self._drive = block, scanned, drive
        self._values, vectors, inverse = eigenbasis(block @ scanned)
        self._factors = None if inverse is None else ((2 * drive @ vectors).T, inverse @ block @ drive)

    def at(self, shifts: Floats) -> Floats:
        """[shift, row × column]"""
        if self._factors is None:
            shifted = np.eye(len(self._block)) + shifts[:, None, None] * (self._block @ self._scanned)
            solved = np.linalg.solve(shifted, (self._block @ self._drive)[None])
            return (2 * self._drive @ solved.real).reshape(len(shifts), -1)
        left, right = self._factors
        residues = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        poles = 1 / (1 + np.outer(shifts, self._values))
        return np.hstack([poles.real, -poles.imag]) @ np.vstack([residues.real, residues.imag])


def warm(
    base: Stationary,
    observable: Floats,
    scanned: Floats,
    shifts: Floats,
    drives: Floats,
    omega: Floats,
    weights: Floats,
) -> Floats:
    """[site, shift], with Σ_μ weights[site, μ] D_μ [(iω_μ − L)⁻¹ + c.c.] D_μ added to L."""
    scan = _Scan(base, observable, np.concatenate([drives, scanned[None]]))
    d, rows = scanned[scan.block], np.eye(len(scanned))[scan.doppler_coupled]
    if not d.size:
        return np.full((len(weights), len(shifts)), scan.value)
    blocks = Resolvent(base.deflated).between(rows, omega, rows.T)
    sidebands = [_Sideband(block, d, drive[scan.block]) for block, drive in zip(blocks, drives, strict=True)]
    curves = []
    for x in np.array_split(shifts, 1 + shifts.size * d.nbytes * min(len(omega), 12) // _CHUNK_BYTES):
        terms = np.array([sideband.at(x).ravel() for sideband in sidebands])
        added = (weights @ terms).reshape(len(weights), len(x), *d.shape) - x[:, None, None] * d
        curves.append([scan.with_added(site) for site in added])
    return np.hstack(curves)
