"""The master equation in the laboratory's frame, with every coherence kept, for QuTiP to solve."""

import math

import numpy as np
import qutip
from scipy import stats

from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import selected_mode
from coolcore.model.quantised import photon_momenta


def _recoil(mean_square, x):
    """Three directions of emission, with the moments of an even spread up to the fifth."""
    cosines, weights = np.polynomial.legendre.leggauss(3)
    return [
        math.sqrt(weight / 2) * _phase(math.sqrt(3 * mean_square) * cosine, x)
        for cosine, weight in zip(cosines, weights, strict=True)
    ]


def _phase(eta, x):
    return (1j * eta * x).expm().tidyup(1e-7).to("csr")


def _equation(setup, size, omega, energies, drives, decays, noises, inner_state, n0):
    a, one = qutip.destroy(size), qutip.qeye(len(energies))
    x, still = a + a.dag(), qutip.qeye(size)

    def both(inner, outer):
        return qutip.tensor(qutip.Qobj(inner).to("csr"), outer).to("csr")

    hamiltonian = both(np.diag(energies), still) + omega * both(one, a.dag() * a)
    for coupling, eta in drives:
        drive = both(coupling / 2, _phase(eta, x))
        hamiltonian += drive + drive.dag()
    jumps = [both(operator, kick) for operator, mean_square in decays for kick in _recoil(mean_square, x)]
    jumps += [both(operator, still) for operator in noises if operator.any()]
    if heating := setup.mode.heating_per_s / 1e6:
        jumps.append(math.sqrt(heating) * both(one, x))
    poisson = stats.poisson.pmf(np.arange(size), n0)
    return hamiltonian, both(inner_state, qutip.qdiags(poisson / poisson.sum(), 0)), jumps


def three_level(setup, n0, size):
    """Section III for a toy Λ on two-photon resonance, from the numbers in the setup alone."""
    up = [np.outer(np.eye(3)[2], np.eye(3)[leg]) for leg in (0, 1)]
    rabi = [math.tau * beam.rabi_mhz for beam in setup.beams]
    dark = np.array([-rabi[1], rabi[0], 0]) / math.hypot(*rabi)
    recoil = np.mean(np.square(setup.mode.eta))
    decay = [math.tau * setup.atom.decay_mhz[line] for line in ("1-e", "2-e")]
    return _equation(
        setup,
        size,
        math.tau * setup.mode.frequency_mhz,
        [math.tau * beam.detuning_mhz for beam in setup.beams] + [0],
        [(rabi[leg] * up[leg], setup.mode.eta[leg]) for leg in (0, 1)],
        [(math.sqrt(decay[leg]) * up[leg].T, recoil) for leg in (0, 1)],
        [],
        np.outer(dark, dark),
        n0,
    )


def real_ion(setup, n0, size):
    """The same for any scheme with a static frame. It borrows the couplings at rest, which have tests of their own."""
    rest, motion = at_rest(setup), selected_mode(setup)
    ion, unknowns = rest.ion, rest.generator.basis.unknowns
    state, photons = np.zeros((len(ion.widths),) * 2, complex), np.zeros((len(ion.widths), len(ion.detunings)))
    state[unknowns.left, unknowns.right] = rest.generator.reading(np.arange(len(unknowns))) @ rest.state
    for beam in range(len(ion.detunings)):
        photons[:, beam] = photon_momenta(ion, np.eye(len(ion.detunings))[beam])
    decays = []
    for (name, dipole), recoil in zip(ion.levels.dipoles.items(), motion.recoil[0, 0], strict=True):
        for part, mean_square in zip(dipole, recoil, strict=True):
            # Parts of one decay operator that turn at different rates in this frame do not interfere.
            turning = (photons @ ion.detunings)[:, None] - photons @ ion.detunings
            for rate in np.unique(turning[part != 0].round(6)):
                decays.append((math.sqrt(ion.decay.rates[name]) * (part * (turning.round(6) == rate)).T, mean_square))
    noises = [math.sqrt(width) * np.diag(n) for width, n in zip(ion.linewidths, photons.T, strict=True)]
    drives = list(zip(ion.couplings, motion.eta[0, 0], strict=True))
    energies = ion.energies - photons @ ion.detunings
    return _equation(setup, size, motion.omega[0], energies, drives, decays, noises, state, n0)


def solve(equation, times_ms, **options):
    """The phonon distribution at [time, n], and dn/dt per ms."""
    hamiltonian, state, jumps = equation
    liouvillian = qutip.liouvillian(hamiltonian, jumps)
    settings = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**8, "method": "vern7", **options}
    states = qutip.mesolve(liouvillian, state, [0, *(1e3 * np.array(times_ms))], options=settings).states[1:]
    number = qutip.tensor(qutip.qeye(state.dims[0][0]), qutip.num(state.dims[0][1]))
    slopes = [1e3 * (number * liouvillian(each)).tr().real for each in states]
    return np.array([each.ptrace(1).diag().real for each in states]), np.array(slopes)
