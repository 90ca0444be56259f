"""QuTiP as a careful user would run it. It needs the ``bench`` extra and a C compiler.

It gets Doppler shifts in place of phases wherever a rotating frame allows, one reused vern7 solver, compiled
coefficients, a start from the steady state, and the cheapest settings that still agree.
"""

import contextlib
import tempfile
import time
from dataclasses import dataclass, replace

import numpy as np
import qutip as qt
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from coolcore.model.motion import selected_mode
from tests.support.qutip_model import TAU, Ion

AGREEMENT = 0.002
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_FAR = TAU * 500
"""In rad/µs. The rotating-wave approximation drops a tone from every line that is further off than this."""


@contextlib.contextmanager
def in_scratch_folder():
    """QuTiP's compiler leaves files where it runs."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        yield


def solver_for(terms, jumps, arguments, tolerance):
    hamiltonian = qt.QobjEvo(terms, args=arguments)
    kinds = {type(part[1]).__name__ for part in hamiltonian.to_list() if isinstance(part, list)}
    if "StrFunctionCoefficient" in kinds:
        raise SystemExit("QuTiP could not compile its coefficients, so the comparison would be unfair.")
    options = {"method": "vern7", "rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**7}
    return qt.MESolver(hamiltonian, jumps, options=options | {"normalize_output": False})


@dataclass(frozen=True)
class Settings:
    """Times are in periods of the mode."""

    settle: int = 48
    window: int = 12
    samples_per_period: int = 144
    tolerance: float = 1e-6

    def cheaper(self, name):
        """None at the end. QuTiP settles for at least eight periods, as it does on ``ba-experiment``."""
        value, least = getattr(self, name), {"settle": 8, "window": 1, "samples_per_period": 16}.get(name)
        if least is None:
            return replace(self, tolerance=round(10 * value, 12)) if value < 0.9 * TOLERANCES[0] else None
        return replace(self, **{name: max(value * 3 // 4, least)}) if value > least else None


def miss(rates, reference):
    """The largest relative difference. Near a zero of W, it is taken against a hundredth of the largest W."""
    return float((np.abs(rates - reference) / np.maximum(np.abs(reference), 0.01 * np.abs(reference).max())).max())


def _operator(matrix):
    return qt.Qobj(matrix).to("csr").tidyup(1e-9)


class RotatingWave:
    """One ion, in which each hyperfine manifold turns with the first tone that reaches it.

    Lines far from a tone are dropped, and so are the states that the ion then never visits. A further tone
    between the same two manifolds keeps its beat note.
    """

    def __init__(self, setup):
        ion, self._motion = Ion(setup), selected_mode(setup)
        levels, static = [np.flatnonzero(ion.projector(name).diag()) for name in ion.scheme.levels], ion.static.full()
        energies, vectors = zip(*(np.linalg.eigh(static[np.ix_(each, each)]) for each in levels), strict=True)
        starts = np.concatenate([np.diff(each, prepend=-np.inf) > _FAR for each in energies])
        manifold, energies, basis = np.cumsum(starts) - 1, np.concatenate(energies), block_diag(*vectors)
        drives, jumps = ([basis.conj().T @ op.full() @ basis for op in ops] for ops in (ion.drives, ion.jumps))
        self._beats, self._beam_of = np.array(ion.beats), ion.beam_of
        drives = [
            drive * (np.abs(np.subtract.outer(energies, energies) - beat) < _FAR)
            for drive, beat in zip(drives, ion.beats, strict=True)
        ]

        # The photons from each tone that lead to a manifold, from the first line that is driven.
        lines = [
            (tone, upper, lower)
            for tone, drive in enumerate(drives)
            for upper, lower in dict.fromkeys(map(tuple, manifold[np.argwhere(np.abs(drive) > 1e-6)]))
        ]
        one, photons = np.eye(len(drives)), {lines[0][2]: np.zeros(len(drives))}
        decay = np.abs(jumps).max(axis=0) > 1e-6
        for tone, upper, lower in lines * len(lines):
            if lower in photons:
                photons.setdefault(upper, photons[lower] + one[tone])
            elif upper in photons:
                photons[lower] = photons[upper] - one[tone]
            elif decay[np.ix_(manifold == lower, np.isin(manifold, list(photons)))].any():
                photons[lower] = np.zeros(len(drives))
        kept = np.isin(manifold, list(photons))
        cut, manifold = np.ix_(kept, kept), manifold[kept]
        self._photons = np.array([photons[each] for each in manifold])

        self._couplings = []
        for tone, upper, lower in lines:
            if upper in photons:
                part = drives[tone][cut] * np.outer(manifold == upper, manifold == lower)
                self._couplings.append((tone, _operator(part), one[tone] + photons[lower] - photons[upper]))
        # No light joins one group of manifolds to another, so each group can count its energies from its own mean.
        static, links = energies[kept] - self._photons @ self._beats, np.equal.outer(manifold, manifold)
        group = connected_components(links | (sum(abs(drive.full()) for _, drive, _ in self._couplings) > 0))[1]
        static -= (np.bincount(group, static) / np.bincount(group))[group]
        steady = [drive + drive.dag() for _, drive, left in self._couplings if not left.any()]
        self._static = _operator(np.diag(static)) + sum(steady)
        # Decays from different manifolds do not interfere. A laser's phase noise is diagonal, and stays whole.
        noise = [jump[cut] for jump in jumps if np.abs(jump.diagonal()).max() > 1e-6]
        decays = [jump[cut] for jump in jumps if np.abs(jump.diagonal()).max() <= 1e-6]
        pairs = [np.outer(manifold == lower, manifold == upper) for lower in photons for upper in photons]
        pieces = noise + [jump * pair for jump in decays for pair in pairs]
        self._jumps = [_operator(piece) for piece in pieces if np.abs(piece).max() > 1e-6]
        self._start = qt.steadystate(self._static, self._jumps)
        self.states = len(manifold)

    def _waves(self, photons):
        """The frequencies in the motion, with their η and the excess micromotion's index, for these photons."""
        motion = self._motion
        eta = motion.floquet_eta[0, 0][:, self._beam_of] @ photons
        sizeable = np.abs(eta) > 1e-4 * np.abs(eta).max()
        return motion.frequencies[0][sizeable], eta[sizeable], float(motion.excess[0][self._beam_of] @ photons)

    def _terms(self):
        """With ``a`` = 2√n."""
        terms, rf = [self._static], self._motion.rf
        for tone, column in enumerate(self._photons.T):
            omegas, etas, excess = self._waves(np.eye(len(self._beats))[tone])
            shift = [f"a * {e * w:.17g} * cos({w:.17g} * t)" for w, e in zip(omegas, etas, strict=True)]
            shift += [f"{-excess * rf:.17g} * sin({rf:.17g} * t)"] * bool(excess)
            if shift and column.any():
                terms.append([_operator(np.diag(column)), " + ".join(shift)])
        for _, drive, left in self._couplings:
            if left.any():
                omegas, etas, excess = self._waves(left)
                phase = [f"a * {e:.17g} * sin({w:.17g} * t)" for w, e in zip(omegas, etas, strict=True)]
                phase += [f"{excess:.17g} * cos({rf:.17g} * t)"] * bool(excess)
                phase = " + ".join([*phase, f"{-self._beats @ left:.17g} * t"])
                terms += [[drive, f"exp(1j * ({phase}))"], [drive.dag(), f"exp(-1j * ({phase}))"]]
        return terms

    def rates(self, n, settings):
        """The seconds that QuTiP's runs take, and W(n) per ms."""
        solver, rf = solver_for(self._terms(), self._jumps, {"a": 1.0}, settings.tolerance), self._motion.rf
        share = np.arange(count := settings.window * settings.samples_per_period) / count
        times = (settings.settle + settings.window * share) * TAU / self._motion.omega[0]
        weights = np.sin(np.pi * share) ** 2 if settings.window > 1 else np.ones(count)
        begin, rates = time.perf_counter(), []
        for root in np.sqrt(n):
            drives, work = [drive for _, drive, _ in self._couplings], 0.0
            run = solver.run(self._start, [0, *times], e_ops=drives, args={"a": 2 * root})
            for (tone, _, left), values in zip(self._couplings, run.expect, strict=True):
                omegas, etas, excess = self._waves(left)
                phase = 2 * root * etas @ np.sin(np.outer(omegas, times)) + excess * np.cos(rf * times)
                absorbed = 2 * (np.exp(1j * (phase - self._beats @ left * times)) * values[1:]).imag
                omegas, etas, _ = self._waves(np.eye(len(self._beats))[tone])
                work += np.average(absorbed * (etas @ np.cos(np.outer(omegas, times))), weights=weights)
            rates.append(-2e3 * work / root)
        return time.perf_counter() - begin, np.array(rates)

    def tuned(self, n):
        """The cheapest settings whose W(n) stays within ``AGREEMENT`` of what generous ones give."""
        settings = Settings()
        converged = self.rates(n, settings)[1]
        names = ["settle", "window", "samples_per_period", "tolerance"]
        while names:  # in turn, so that none uses up the whole margin
            trial = settings.cheaper(name := names.pop(0))
            if trial and miss(self.rates(n, trial)[1], converged) < AGREEMENT:
                settings, names = trial, [*names, name]
        return settings
