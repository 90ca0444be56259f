"""A crystal's normal modes with their Lamb-Dicke cooling, and the cooling rate against mode frequency."""

import bisect
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.results import Result, result
from coolcore.cooling.ion.resonances import nearest_lambda
from coolcore.cooling.ion.rest import PER_MS, AtRest, at_rest
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings, steady_state_holds
from coolcore.cooling.single_mode.mode_rate import SingleMode, index_per_root_n
from coolcore.model.motion import Motion, all_modes, leading_sign, selected_mode
from coolcore.model.trap.groups import mode_groups
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import MAX_MHZ, MIN_MHZ, Crystal, Setup

_FEW_MODES, _MOST_IONS = 12, 40
_HIGHEST_INDEX = 20.0
"""A steady state above this modulation index (five times it on the dense fast path) is flagged without
solving W there.
"""


@result
class Modes(Result):
    """A crystal's normal modes, and the Lamb-Dicke cooling of each.

    A field is None where it needs beams, a crystal or an rf drive, and the input has none.
    """

    columns = ("mode", "frequency_mhz", "effective_eta", "lamb_dicke_rate_per_ms", "steady_state_n")
    unprinted = ("pattern", "eta", "positions_um", "vectors", "micromotion_nm")

    mode: tuple[str, ...]
    """The modes' names: the axes that each spans, and a number that rises with frequency."""
    frequency_mhz: Floats
    """Each mode's frequency, in MHz."""
    pattern: Floats
    """The unit, mass-weighted eigenvectors at [mode, ion]. For a mode that spans several axes, each entry is the length
    of the ion's entry in ``vectors``, with the sign of its first component.
    """
    eta: Floats | None = None
    """The signed Lamb-Dicke parameters, at [mode, coolant ion, beam]."""
    effective_eta: Floats | None = None
    """Each mode's two-photon η on the nearest dark resonance, or else its largest η of any beam. The coolant ions add
    in quadrature.
    """
    lamb_dicke_rate_per_ms: Floats | None = None
    """Each mode's cooling rate at low energy, in 1/ms."""
    steady_state_n: tuple[float | None, ...] | None = None
    """Each mode's steady-state phonon number in the Lamb-Dicke model. None for a mode that is not cooled."""
    shape: str | None = None
    """The crystal's shape: chain, zigzag, planar or three-dimensional."""
    positions_um: Floats | None = None
    """The equilibrium positions at [ion, axis], in µm."""
    vectors: Floats | None = None
    """The unit, mass-weighted eigenvectors at [mode, ion, axis], without micromotion."""
    mathieu_a: Floats | None = None
    """The Mathieu a of the ``trap_ion`` on each axis."""
    mathieu_q: Floats | None = None
    """The Mathieu q of the ``trap_ion`` on each axis."""
    micromotion_nm: Floats | None = None
    """The micromotion's amplitude at [ion, axis], in nm: the excess micromotion plus the ion's own −(q/2) r."""
    modulation_index: dict[str, float] | None = None
    """|k · micromotion| of each beam, at the coolant ion where it is largest."""

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The names of the modes in ``all``, ``radial``, ``axial`` and each family, such as ``x`` or ``yz``."""
        return mode_groups(self.mode, self.vectors)

    def _tables(self, most_rows: int | None) -> tuple[list[list[str]], list[list[str]]]:
        table, scalars = super()._tables(most_rows)
        return table, [row for row in scalars if getattr(self, row[0], True) is not None]


@result
class CoolingBand(Result):
    """The Lamb-Dicke cooling that the selected mode would have at other frequencies, with its η held fixed."""

    columns = ("frequency_mhz", "rate_per_ms", "steady_state_n")

    frequency_mhz: Floats
    """The mode frequencies, in MHz."""
    rate_per_ms: Floats
    """The Lamb-Dicke rate at each, in 1/ms."""
    steady_state_n: tuple[float | None, ...]
    """The steady-state phonon number at each. None where the light heats."""
    effective_eta: float
    """The selected mode's η, as in ``Modes.effective_eta``."""


def effective_eta(setup: Setup, motion: Motion) -> Floats:
    """Each mode's two-photon η on the nearest dark resonance, or else its largest η, in quadrature over the
    coolants.
    """
    pair = nearest_lambda(setup)
    if pair is None:
        return np.asarray(np.linalg.norm(motion.eta, axis=1).max(axis=1))
    return np.asarray(np.linalg.norm(motion.eta[:, :, pair.beams[0]] - motion.eta[:, :, pair.beams[1]], axis=1))


def degeneracy_warnings(motion: Motion, rate_per_ms: Floats) -> list[str]:
    """Modes closer together than their damping are cooled as combinations, of which one may stay hot."""
    damping = np.abs(rate_per_ms) / PER_MS
    close = np.abs(motion.omega[:, None] - motion.omega) < np.sqrt(np.outer(damping, damping))
    np.fill_diagonal(close, False)
    # Modes that the beams see on different ions, or in orthogonal patterns, do not mix.
    seen = motion.eta.reshape(len(close), -1)
    overlap = seen @ seen.T
    close &= overlap**2 > 0.01 * np.outer(overlap.diagonal(), overlap.diagonal())
    if not close.any():
        return []
    return [
        f"The frequencies of {motion.describe(close.sum(axis=1) > 0)} are degenerate to within their cooling rates. "
        "The rates given are averages over phase: a combination of such modes that the beams do not see stays hot."
    ]


def _holds_at(rest: AtRest, motion: Motion, n: float, rate_per_ms: float) -> bool:
    """Whether one mode's W(n) is still near its Lamb-Dicke rate. In a large crystal, one typical ion stands for all."""
    mode = SingleMode(rest, motion)
    if len(motion.excess) > (_MOST_IONS if mode.is_quick else 1):
        weights = (motion.eta[0] ** 2).sum(axis=1)
        ion = [int(np.abs(weights - np.average(weights, weights=weights)).argmin())]
        eta, displacement = motion.floquet_eta[:, ion], motion.displacement[:, ion]
        mode = SingleMode(rest, replace(motion, floquet_eta=eta, displacement=displacement, excess=motion.excess[ion]))
        return steady_state_holds(*mode.rate_per_ms(np.array([1e-4 * n, n])))
    return steady_state_holds(rate_per_ms, mode.rate_per_ms(np.array([n]))[0])


def _beyond_lamb_dicke(setup: Setup, motion: Motion, rates: Floats, steady: tuple[float | None, ...]) -> list[str]:
    """A warning for the modes whose steady state lies where W has left its Lamb-Dicke value.

    Where W(n) is quick to solve, every mode is tested. Otherwise the modes are sorted by their Doppler shift, and
    the first that fails is found by bisection.
    """
    rest, n = at_rest(setup), np.array([each or 0.0 for each in steady])
    index = index_per_root_n(rest, motion) * np.sqrt(n)
    quick = rest.dense is not None and not motion.rf
    off = index > _HIGHEST_INDEX * (5 if quick else 1)
    worth_trying = ~off & (n > 0 if len(n) <= _FEW_MODES else (n > 3) & (index > 0.5))
    doubtful = [i for i in np.argsort(index * motion.omega).tolist() if worth_trying[i]]

    def fails(i: int) -> bool:
        return not _holds_at(rest, motion.only(i), float(n[i]), float(rates[i]))

    each = quick or len(doubtful) <= 3
    off[list(filter(fails, doubtful)) if each else doubtful[bisect.bisect(doubtful, False, key=fails) :]] = True
    text = "The steady-state n of {} lies beyond the Lamb-Dicke regime, so it is not reliable."
    return [text.format(motion.describe(off))] if off.any() else []


def _of_crystal(crystal: Crystal) -> Modes:
    found = normal_modes(crystal)
    return Modes(
        mode=found.names,
        frequency_mhz=found.frequency_mhz,
        pattern=leading_sign(found.vectors) * np.linalg.norm(found.vectors, axis=2) + 0.0,
        shape=found.shape,
        positions_um=found.positions_um,
        vectors=found.vectors,
        mathieu_a=found.mathieu_a,
        mathieu_q=found.mathieu_q,
        micromotion_nm=found.micromotion_nm if crystal.rf_mhz else None,
        warnings=found.warnings,
    )


def modes(setup: Setup | Crystal) -> Modes:
    """A crystal's shape and normal modes, with each mode's η, Lamb-Dicke rate and steady-state n.

    The shape is the one of lowest energy. For a beam of wavevector k and an ion of mass m, whose entry in the mode's
    unit, mass-weighted eigenvector is b,

        η = k·b √(ħ/2mω), and at low energy dn/dt = −W n + A

    Parameters
    ----------
    setup : Setup or Crystal
        A whole setup or, for the shape and the modes alone, a bare crystal.

    Returns
    -------
    Modes
        The modes are listed by the axes that they span (x, y, z, xy, xz, yz, xyz), and then by rising frequency.

        - ``mode``, ``frequency_mhz``, ``pattern``, ``vectors``: names, frequencies and eigenvectors.
        - ``shape``, ``positions_um``: the equilibrium.
        - ``eta``, ``effective_eta``: η at [mode, coolant ion, beam], and each mode's two-photon η.
        - ``lamb_dicke_rate_per_ms``, ``steady_state_n``: W, and A/W.
        - ``mathieu_a``, ``mathieu_q``, ``micromotion_nm``, ``modulation_index``: with an rf drive only.

    Examples
    --------
    >>> import coolcore
    >>> trap = {"x": 2.0, "y": 1.3, "z": 1.0}
    >>> found = coolcore.modes(coolcore.Crystal(ions="3x40Ca+", trap_ion="40Ca+", trap_mhz=trap))
    >>> found.shape, found.mode[3:6]
    ('zigzag', ('y1', 'z1', 'yz1'))
    """
    if isinstance(setup, Crystal):
        return _of_crystal(setup)
    motion = all_modes(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    steady = tuple(map(lamb_dicke_rates.steady_state_n, range(len(motion.names))))
    indices = {beam.name: float(np.abs(each).max()) for beam, each in zip(setup.beams, motion.excess.T, strict=True)}
    bare = (
        _of_crystal(setup.crystal)
        if setup.crystal
        else Modes(mode=motion.names, frequency_mhz=motion.omega / math.tau, pattern=np.ones((1, 1)))
    )
    return replace(
        bare,
        eta=motion.eta.copy(),
        effective_eta=effective_eta(setup, motion),
        lamb_dicke_rate_per_ms=lamb_dicke_rates.rate_per_ms,
        steady_state_n=steady,
        modulation_index=indices if motion.rf else None,
        warnings=(
            *mode_warnings(setup, motion, lamb_dicke_rates),
            *bare.warnings,
            *degeneracy_warnings(motion, lamb_dicke_rates.rate_per_ms),
            *_beyond_lamb_dicke(setup, motion, lamb_dicke_rates.rate_per_ms, steady),
        ),
    )


def cooling_band(setup: Setup, frequencies_mhz: ArrayLike | None = None) -> CoolingBand:
    """The Lamb-Dicke cooling rate against mode frequency, with the selected mode's η held fixed.

        W(ω) = A₋(ω) − A₊(ω)

    A₋ and A₊ are the scattering rates on the red and blue sidebands. In EIT cooling the curve's peak is the bright
    resonance, and its width shows how many modes one setting can cool.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    frequencies_mhz : array_like, optional
        The mode frequencies, in MHz. By default, 300 values that reach beyond the crystal's highest mode.

    Returns
    -------
    CoolingBand
        ``rate_per_ms`` and ``steady_state_n`` at each ``frequency_mhz``, and the ``effective_eta`` that they hold for.

    Examples
    --------
    >>> import coolcore
    >>> band = coolcore.cooling_band(coolcore.load_setup("lambda-stretch"), [1.0, 1.84, 3.0])
    >>> band.rate_per_ms.round(1)
    array([ 1.8, 28.8, 22. ])
    """
    mode = selected_mode(setup)
    if frequencies_mhz is None:
        top = max(1.4 * all_modes(setup).omega.max(), 2 * mode.omega[0]) / math.tau
        frequencies_mhz = np.linspace(top / 300, top, 300)
    frequencies = checked_list("frequencies_mhz", frequencies_mhz, MIN_MHZ, MAX_MHZ)
    count = len(frequencies)
    lamb_dicke_rates = lamb_dicke(setup, mode.at_frequencies(math.tau * frequencies))
    return CoolingBand(
        frequency_mhz=frequencies,
        rate_per_ms=lamb_dicke_rates.rate_per_ms,
        steady_state_n=tuple(map(lamb_dicke_rates.steady_state_n, range(count))),
        effective_eta=float(effective_eta(setup, mode)[0]),
        warnings=at_rest(setup).warnings,
    )
