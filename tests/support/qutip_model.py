"""A setup's master equation in QuTiP, written from the conventions and sharing no code with the model."""

import numpy as np
import qutip as qt
from scipy import constants
from scipy.linalg import block_diag

TAU = 2 * np.pi
BOHR = constants.value("Bohr magneton in Hz/T") * 1e-10  # MHz per gauss
NUCLEAR = constants.value("nuclear magneton in MHz/T") * 1e-4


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
    """In rad/µs, on the states |level, m_J⟩ |m_I⟩, which are never diagonalised.

    Each lower level turns with the first tone on it; other tones keep a ``beat`` against that.
    """

    def __init__(self, setup):
        scheme = setup.atom.scheme
        self.states = [(name, m) for name, level in scheme.levels.items() for m in np.arange(-level.j, level.j + 0.5)]
        self.scheme, lines = scheme, scheme.transitions
        self.nucleus = qt.qeye(round(2 * scheme.nuclear_spin + 1))
        self.excited = sum(self.projector(level) for level in {line.upper for line in lines.values()})
        gauss = setup.field.gauss if setup.field else 0
        self.static = self.whole(np.diag([TAU * BOHR * gauss * scheme.levels[name].g * m for name, m in self.states]))
        if scheme.nuclear_spin:
            self.static += TAU * qt.Qobj(block_diag(*(self.hyperfine(name, gauss) for name in scheme.levels))).to("csr")
        self.jumps = [
            np.sqrt(TAU * setup.atom.decay_of(name)) * self.raising(line, q).dag()
            for name, line in lines.items()
            for q in ((-1, 0, 1) if setup.field else (0,))
        ]
        self.drives, self.beats, self.lower, self.beam_of, frames, lasers = [], [], [], [], {}, set()
        for index, beam in enumerate(setup.beams):
            line, decay = lines[beam.transition], TAU * setup.atom.decay_of(beam.transition)
            if beam.rabi_mhz is None:
                saturation = np.pi * constants.h * constants.c * decay * 1e6 / (3 * (line.wavelength_nm * 1e-9) ** 3)
                rabi = decay * np.sqrt(1e3 * beam.intensity_mw_mm2 / (2 * saturation))
            else:
                rabi = TAU * beam.rabi_mhz
            parts = _polarisation(beam, setup.field) if setup.field else {0: 1}
            drive = sum(rabi / 2 * part * self.raising(line, q) for q, part in parts.items()).tidyup(1e-9)
            centre = beam.detuning_mhz
            if beam.f_lower is not None:
                centre += self.zero_field(line.upper, beam.f_upper) - self.zero_field(line.lower, beam.f_lower)
            for offset, ratio in [(0, 1), *((tone.offset_mhz, tone.ratio) for tone in beam.sidebands or ())]:
                self.drives.append(np.sqrt(ratio) * drive)
                self.lower.append(self.projector(line.lower))
                self.beam_of.append(index)
                if line.lower not in frames:
                    frames[line.lower] = centre
                    self.static += TAU * centre * self.lower[-1]
                self.beats.append(TAU * (centre + offset - frames[line.lower]))
            # Right only for a laser that has its lower level to itself.
            if beam.linewidth_khz and (beam.laser or beam.name) not in lasers:
                lasers.add(beam.laser or beam.name)
                self.jumps.append(np.sqrt(TAU * 1e-3 * beam.linewidth_khz) * self.lower[-1])

    def whole(self, electronic):
        return qt.Qobj(np.kron(electronic, self.nucleus.full())).to("csr")

    def projector(self, level):
        return self.whole(np.diag([float(name == level) for name, _ in self.states]))

    def raising(self, line, q):
        j_g, j_e = self.scheme.levels[line.lower].j, self.scheme.levels[line.upper].j
        matrix = np.zeros((len(self.states),) * 2)
        for e, g in np.ndindex(matrix.shape):
            (upper, m_e), (lower, m_g) = self.states[e], self.states[g]
            if (upper, lower) == (line.upper, line.lower):
                matrix[e, g] = qt.clebsch(j_g, 1, j_e, m_g, q, m_e) if j_e else 1
        return self.whole(matrix)

    def spins(self, level):
        """I·J, and I_z."""
        j, i = (
            [part.full()[::-1, ::-1] for part in qt.jmat(s)]
            for s in (self.scheme.levels[level].j, self.scheme.nuclear_spin)
        )
        return sum(np.kron(a, b) for a, b in zip(j, i, strict=True)), np.kron(np.eye(len(j[2])), i[2])

    def hyperfine(self, name, gauss):
        """In MHz."""
        level, spin, (dot, i_z) = self.scheme.levels[name], self.scheme.nuclear_spin, self.spins(name)
        total = level.a_mhz * dot - NUCLEAR * self.scheme.nuclear_moment / spin * gauss * i_z
        if level.b_mhz:
            j, one = level.j, np.eye(len(dot))
            quadrupole = 3 * dot @ dot + 1.5 * dot - spin * (spin + 1) * j * (j + 1) * one
            total = total + level.b_mhz * quadrupole / (2 * spin * (2 * spin - 1) * j * (2 * j - 1))
        return total

    def zero_field(self, name, f):
        j, spin = self.scheme.levels[name].j, self.scheme.nuclear_spin
        values, vectors = np.linalg.eigh(self.spins(name)[0])
        state = vectors[:, np.abs(2 * values + j * (j + 1) + spin * (spin + 1) - f * (f + 1)).argmin()]
        return np.vdot(state, self.hyperfine(name, 0) @ state).real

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
        eta = np.asarray(eta)[self.beam_of]
        omega, indices = TAU * frequency_mhz, 2 * np.sqrt(n) * eta

        def phase(index):
            return lambda t: np.exp(1j * (indices[index] * np.sin(omega * t) - self.beats[index] * t))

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
