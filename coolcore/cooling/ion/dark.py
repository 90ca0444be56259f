"""Warnings for an ion at rest: that it goes dark, lacks a repumper, or is in too strong a field."""

import functools
import itertools
import math

import numpy as np
from scipy import constants

from coolcore.base.arrays import Flags, Floats
from coolcore.cooling.ion.choice import Light
from coolcore.model.angular import BOHR_MHZ_PER_GAUSS
from coolcore.model.generator import Generator
from coolcore.model.levels import Levels
from coolcore.setups.atom import Atom, fraction_text

DARK_POPULATION = 1e-9
FAINT_POPULATION = 1e-4
_NO_FIELD = 7e-3
"""A field whose μ_B B is under this share of Γ counts as none. That is 0.1 G for Γ = 2π × 20 MHz."""
_FAR_LINEWIDTHS = 20


def is_dark(generator: Generator, state: Floats, *, unique: bool = True) -> bool:
    """Whether the ion stays dark however it moves. An EIT dark state does not: the Doppler shift rotates it.

    Where the steady state is not unique, light too weak to pick one leaves a little coherence.
    """
    coherence = float(np.abs(generator.doppler_terms(state)).max())
    return coherence < 1e-11 or (not unique and coherence < 1e-4 and float(generator.excited @ state) < DARK_POPULATION)


def _has_no_field(light: Light) -> bool:
    return light.field is not None and BOHR_MHZ_PER_GAUSS * light.field.gauss < _NO_FIELD * light.atom.linewidth_mhz()


def is_dark_without_field(light: Light, generator: Generator, state: Floats) -> bool:
    """Far-off hyperfine lines keep a trace of fluorescence where a spinless ion would have none."""
    return (
        _has_no_field(light)
        and bool(light.atom.scheme.nuclear_spin)
        and float(generator.excited @ state) < FAINT_POPULATION
    )


def _named(levels: Levels, chosen: Flags) -> str:
    """Some states, with each whole F by one name."""
    names = []
    for state in (state for state, pick in zip(levels.states, chosen, strict=True) if pick):
        whole = all(
            pick
            for other, pick in zip(levels.states, chosen, strict=True)
            if (other.level, other.f) == (state.level, state.f)
        )
        names.append(f"{state.level} F={fraction_text(state.f)}" if whole and state.f is not None else state.label)
    names = list(dict.fromkeys(names))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def dark_warning(light: Light, generator: Generator, state: Floats, *, unique: bool = True) -> str:
    ion = generator.ion
    lit = np.asarray(ion.couplings.any(axis=(1, 2)))
    off = [f"'{beam.name}'" for index, beam in enumerate(light.beams) if not lit[ion.beam_of == index].any()]
    driven = ion.couplings.any(axis=(0, 1)) | (ion.widths > 0)
    level = np.array([each.level for each in ion.levels.states])
    unlit = ~driven & np.isin(level, level[~driven & (generator.populations(state) > 1e-6)])
    collects = f"no beam drives {_named(ion.levels, unlit)}, where the population collects"
    if off:
        cause = f"beam {' and '.join(off)} is off" + f", and {collects}" * bool(unlit.any() and lit.any())
    elif unlit.any():
        cause = collects
    elif missed := _missed_states(generator, state):
        cause = missed
    elif light.field and _has_no_field(light):
        weak = "next to " * bool(light.field.gauss)
        cause = f"with {weak}no magnetic field, nothing disturbs the dark superpositions of Zeeman states"
    else:
        cause = "the light is too weak or too far detuned, or leaves a dark state"
    several = "" if unique else " Its steady state is not unique: it depends on where the ion started."
    return f"The ion goes dark and is not cooled: {cause}.{several}"


def fine_structure_warnings(light: Light) -> tuple[str, ...]:
    return _fine_structure_warnings(light.atom, light.field.gauss if light.field else 0.0)


@functools.lru_cache(maxsize=8)
def _fine_structure_warnings(atom: Atom, gauss: float) -> tuple[str, ...]:
    """Levels are not mixed, which holds while the Zeeman shifts are far below the splittings between them."""
    scheme, warnings = atom.scheme, []
    for one, other in itertools.combinations(scheme.transitions.values() if gauss else (), 2):
        names = sorted({one.lower, one.upper} ^ {other.lower, other.upper})
        if len(names) == 2 and (one.lower == other.lower or one.upper == other.upper):
            levels = [scheme.levels[name] for name in names]
            splitting_mhz = 1e3 * constants.c * abs(1 / one.wavelength_nm - 1 / other.wavelength_nm)
            shift_mhz = BOHR_MHZ_PER_GAUSS * gauss * max(abs(level.g) * level.j for level in levels)
            if shift_mhz > 0.01 * splitting_mhz:
                warnings.append(
                    f"At {gauss:g} G the Zeeman shift of {shift_mhz:.0f} MHz passes 1 % of the fine structure between "
                    f"{names[0]} and {names[1]}. The model leaves out how the field mixes them."
                )
    return tuple(warnings)


def _missed_states(generator: Generator, state: Floats) -> str:
    """Names the hyperfine states that hold most of the population while no tone is near their lines, if any do."""
    ion = generator.ion
    if not ion.levels.is_hyperfine:
        return ""
    nearest = np.where(ion.couplings != 0, np.abs(ion.line_detunings), np.inf).min(axis=(0, 1))
    best = np.where(ion.levels.same_level, nearest, np.inf).min(axis=1)
    missed = (nearest > _FAR_LINEWIDTHS * ion.linewidth) & (nearest > 5 * best) & np.isfinite(nearest)
    populations = generator.populations(state)
    if (share := populations[missed].sum()) < 0.6:
        return ""
    missed &= populations > 1e-3 * share
    return (
        f"{min(share, 1):.0%} of the population collects in {_named(ion.levels, missed)}, and the nearest tone is "
        f"{nearest[missed].min() / math.tau:.0f} MHz from a line out of there"
    )


def repumper_warnings(generator: Generator, state: Floats) -> list[str]:
    return [f"A repumper is missing: {missed}."] if (missed := _missed_states(generator, state)) else []
