"""A setup's master equation in QuTiP, written from the conventions and sharing no code with the model."""

import numpy as np
import qutip as qt
from scipy import constants

TAU = 2 * np.pi
BOHR = constants.value("Bohr magneton in Hz/T") * 1e-10  # MHz per gauss


def _unit(vector):
    return np.array(vector, float) / np.linalg.norm(vector)


def _polarisation(beam, field):
    """By q, about the field. The beam must not lie along the first lab axis and the field at once."""
    k, b = _unit(beam.direction), _unit(field.direction)
    across = b - k * (k @ b)
    e1 = _unit(across if np.linalg.norm(across) > 1e-9 else [1, 0, 0] - k * k[0])
    e2 = np.cross(k, e1)
    psi, chi = np.radians([beam.polarization_deg, beam.ellipticity_deg])
    vector = np.cos(chi) * (np.cos(psi) * e1 + np.sin(psi) * e2) + 1j * np.sin(chi) * (
        np.cos(psi) * e2 - np.sin(psi) * e1
    )
    x = _unit(np.cross(b, [0.3, 0.5, 0.7]))
    y = np.cross(b, x)
    return {1: -np.vdot(x + 1j * y, vector) / 2**0.5, 0: b @ vector, -1: np.vdot(x - 1j * y, vector) / 2**0.5}


class Ion:
    """In rad/µs. Each lower level turns with the first beam on it; other beams keep a ``beat`` against that."""

    def __init__(self, setup):
        scheme = setup.atom.scheme
        self.states = [(name, m) for name, level in scheme.levels.items() for m in np.arange(-level.j, level.j + 0.5)]
        self.scheme, lines = scheme, scheme.transitions
        self.excited = self.projector(next(iter(lines.values())).upper)
        gauss = setup.field.gauss if setup.field else 0
        self.static = qt.qdiags([TAU * BOHR * gauss * scheme.levels[name].g * m for name, m in self.states], 0)
        self.jumps = [
            np.sqrt(TAU * setup.atom.decay_of(name)) * self.raising(line, q).dag()
            for name, line in lines.items()
            for q in ((-1, 0, 1) if setup.field else (0,))
        ]
        self.drives, self.beats, self.lower, frames = [], [], [], {}
        for beam in setup.beams:
            line, decay = lines[beam.transition], TAU * setup.atom.decay_of(beam.transition)
            if beam.rabi_mhz is None:
                saturation = np.pi * constants.h * constants.c * decay * 1e6 / (3 * (line.wavelength_nm * 1e-9) ** 3)
                rabi = decay * np.sqrt(1e3 * beam.intensity_mw_mm2 / (2 * saturation))
            else:
                rabi = TAU * beam.rabi_mhz
            parts = _polarisation(beam, setup.field) if setup.field else {0: 1}
            self.drives.append(sum(rabi / 2 * part * self.raising(line, q) for q, part in parts.items()).tidyup(1e-9))
            self.lower.append(self.projector(line.lower))
            if line.lower not in frames:
                frames[line.lower] = beam.detuning_mhz
                self.static += TAU * beam.detuning_mhz * self.lower[-1]
            self.beats.append(TAU * (beam.detuning_mhz - frames[line.lower]))
            if beam.linewidth_khz:  # right only for a beam that has its transition to itself
                self.jumps.append(np.sqrt(TAU * 1e-3 * beam.linewidth_khz) * self.lower[-1])

    def projector(self, level):
        return qt.qdiags([float(name == level) for name, _ in self.states], 0)

    def raising(self, line, q):
        j_g, j_e = self.scheme.levels[line.lower].j, self.scheme.levels[line.upper].j
        matrix = np.zeros((len(self.states),) * 2)
        for e, g in np.ndindex(matrix.shape):
            (upper, m_e), (lower, m_g) = self.states[e], self.states[g]
            if (upper, lower) == (line.upper, line.lower):
                matrix[e, g] = qt.clebsch(j_g, 1, j_e, m_g, q, m_e) if j_e else 1
        return qt.Qobj(matrix).to("csr")

    @property
    def at_rest(self):
        """The Hamiltonian, for beams with no beat."""
        return self.static + sum(drive + drive.dag() for drive in self.drives)

    @property
    def absorption(self):
        """For each beam with no beat, the operator for photons absorbed per µs."""
        return [-1j * (drive - drive.dag()) for drive in self.drives]

    def rate_per_ms(self, eta, frequency_mhz, n, settle=20, periods=1):
        """W(n) with the phases e^{i(k·x − beat t)} written out, and the force as −∂H/∂x."""
        omega, swings = TAU * frequency_mhz, 2 * np.sqrt(n) * np.asarray(eta)

        def phase(index):
            return lambda t: np.exp(1j * (swings[index] * np.sin(omega * t) - self.beats[index] * t))

        light = sum(qt.QobjEvo([drive, phase(index)]) for index, drive in enumerate(self.drives))
        times = (settle + np.arange(256 * periods) / 256) / frequency_mhz
        start = self.projector(self.states[0][0]).unit()
        options = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**7}
        run = qt.mesolve(
            self.static + light + light.dag(), start, [0, *times], self.jumps, e_ops=self.drives, options=options
        )
        force = sum(2 * eta[i] * (phase(i)(times) * np.array(values[1:])).imag for i, values in enumerate(run.expect))
        window = np.sin(np.pi * np.arange(len(times)) / len(times)) ** 2 if periods > 1 else np.ones(len(times))
        return -1e3 * np.average(2 * np.sqrt(n) * np.cos(omega * times) * force, weights=window) / n
