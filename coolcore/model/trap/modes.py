"""A crystal's shape and normal modes, with or without the rf drive."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.model.trap import potential
from coolcore.model.trap.solution import Solution, driven_chain, lowest_shape, static_chain
from coolcore.model.trap.symmetry import ShapeName, shape_name
from coolcore.setups.schema import Crystal
from coolcore.setups.species import ion_mass_u

FAMILIES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
"""The axes that a mode can span, in the order in which modes are listed."""
_SOFT = 0.1
"""A mode is soft under this share of the lowest trap frequency."""


@dataclass(frozen=True)
class NormalModes:
    """Modes are in the order of ``FAMILIES``, and rise in frequency within each."""

    names: tuple[str, ...]
    frequency_mhz: Floats
    """[mode]"""
    vectors: Floats
    """[mode, ion, axis]: unit vectors in mass-weighted coordinates, without micromotion."""
    harmonics: Floats
    """[mode, ion, axis, p], for p = −P … P: the motion is Σ_p c_p e^{i(ω + pΩ)t}, with Σ c_p² (ω + pΩ) = ω."""
    masses_u: Floats
    """[ion]"""
    positions_um: Floats
    """[ion, axis]"""
    shape: ShapeName
    micromotion_nm: Floats
    """[ion, axis]: the amplitude of cos Ωt at rest, which is the excess plus each ion's own −(q/2) r."""
    mathieu_a: Floats | None
    """[axis], of the ``trap_ion``."""
    mathieu_q: Floats | None
    warnings: tuple[str, ...]
    rf_warnings: tuple[str, ...]
    """Those of ``warnings`` that say where the pseudopotential falls short."""
    exact: bool = True
    """False where the pseudopotential stands in for an rf drive."""


def _families(vectors: Floats) -> list[str]:
    return ["".join(axis for axis, moves in zip("xyz", vector.any(axis=0), strict=True) if moves) for vector in vectors]


def _shape_warnings(crystal: Crystal, found: Solution, shape: ShapeName, names: tuple[str, ...]) -> list[str]:
    """``names`` are in the order of ``found``."""
    axes = _families(found.positions[None])[0]
    if axes in ("", "z"):
        return []
    warnings = [
        {
            "chain": f"The chain lies along {axes}, where the trap is weakest, and not along z.",
            "zigzag": f"The crystal is not a chain: it is a zigzag in the {axes} plane.",
            "planar": f"The crystal is not a chain: it is planar, in the {axes} plane.",
            "three-dimensional": "The crystal is not a chain: it is three-dimensional.",
        }[shape]
    ]
    if shape != "chain" and len(set(crystal.ions)) > 1:
        warnings[0] += " The species sit where the energy is lowest, whatever their order in crystal.ions."
    if np.isfinite(found.gap_mk):
        warnings.append(
            f"Another shape lies close in energy, only {found.gap_mk:.2g} mK × k_B above this one. "
            "The crystal may take either, and their modes differ."
        )
    softest = int(found.frequency_mhz.argmin())
    if found.frequency_mhz[softest] ** 2 < _SOFT**2 * potential.secular_mhz_squared(crystal).min():
        warnings.append(
            f"Mode {names[softest]} is soft, at {1e3 * found.frequency_mhz[softest]:.2g} kHz: the crystal is nearly "
            "free to rotate or to change shape, so that mode is far from harmonic."
        )
    return warnings


def _driven(crystal: Crystal, rf_mhz: float) -> tuple[Solution, Floats, Floats, list[str]]:
    """The modes under the rf drive, the ``trap_ion``'s a and q, and warnings."""
    from coolcore.model.trap import rf

    a, q = rf.mathieu_parameters(crystal, rf_mhz)
    rf.check_stability(crystal, a, q)
    own_a, own_q = (value / potential.mass_ratios(crystal)[:, None] for value in (a, q))
    if found := driven_chain(crystal, rf_mhz, own_a, own_q):
        return found, a, q, []

    warnings = []
    if found := static_chain(crystal):
        warnings.append(
            "The rf drive takes this chain just past the zigzag transition, which the pseudopotential has yet to "
            "reach. The modes given are those of the straight chain, and the lowest radial ones are not reliable."
        )
    else:
        found = lowest_shape(crystal)
        # The rf magnifies a static force on an ion by 1 + q²/2, and so also the Coulomb part of each ω².
        if (shift := own_q.max() ** 2 / 4) > 0.001:
            warnings.append(
                "Away from a chain along z, the shape and the mode frequencies are those of the pseudopotential. "
                f"At q = {own_q.max():.2g} the true ones may differ by about {100 * shift:.1f} %, the lowest by more."
            )
    beta = 2 * found.frequency_mhz / rf_mhz
    if beta[found.vectors[:, :, :2].any(axis=(1, 2))].max() >= 1:
        raise InputError(
            f"The trap is unstable for this crystal: its modes reach {found.frequency_mhz.max():.3g} MHz, past half "
            "the rf frequency, where the drive pumps them. Raise crystal.rf_mhz."
        )
    harmonics = rf.normalised(beta, rf.with_own_sidebands(beta, found.vectors, own_a, own_q))
    return replace(found, harmonics=harmonics, exact=False), a, q, warnings


@cached
def normal_modes(crystal: Crystal) -> NormalModes:
    """A chain along z, in the order given, if that is stable, and otherwise the shape of lowest energy."""
    a = q = None
    if crystal.rf_mhz is None:
        found, doubts = static_chain(crystal) or lowest_shape(crystal), list[str]()
    else:
        found, a, q, doubts = _driven(crystal, crystal.rf_mhz)

    families, counts = _families(found.vectors), Counter[str]()
    order = np.lexsort((found.frequency_mhz, np.array([FAMILIES.index(family) for family in families])))
    names = {}
    for index in order:
        counts[families[index]] += 1
        names[index] = f"{families[index]}{counts[families[index]]}"

    positions_um, shape = potential.length_um(crystal) * found.positions, shape_name(found.positions)
    micromotion_nm = np.zeros_like(positions_um) + (crystal.micromotion_nm or 0.0)
    if q is not None:
        micromotion_nm -= 1e3 * positions_um * q / (2 * potential.mass_ratios(crystal)[:, None])
    vectors = found.vectors[order]
    return NormalModes(
        names=tuple(names.values()),
        frequency_mhz=found.frequency_mhz[order],
        vectors=vectors,
        harmonics=vectors[..., None] if found.harmonics is None else found.harmonics[order],
        masses_u=np.array([ion_mass_u(ion) for ion in crystal.ions]),
        positions_um=positions_um,
        shape=shape,
        micromotion_nm=micromotion_nm,
        mathieu_a=a,
        mathieu_q=q,
        warnings=(*_shape_warnings(crystal, found, shape, tuple(names[i] for i in range(len(names)))), *doubts),
        rf_warnings=tuple(doubts),
        exact=found.exact,
    )
