"""Common adjustments in the lab, such as going to a dark resonance. Each returns values for ``with_values``."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted, suggest
from coolcore.cooling.crystal.modes import cooling_band
from coolcore.cooling.ion.resonances import Lambda, dark_resonances, lambdas, nearest_lambda
from coolcore.lab.beam_units import rabi_values
from coolcore.model.light import driven_ion
from coolcore.model.motion import selected_mode
from coolcore.model.polarization import unit
from coolcore.setups import light
from coolcore.setups.paths import with_tuned, with_values
from coolcore.setups.schema import Beam, Setup

_ALIKE = 2.0
"""If the legs' Rabi frequencies are within this factor, both beams' strengths are changed. Otherwise only the pump's
is.
"""
_STEPS = 12


def resonance_choices(setup: Setup, beam: str | None) -> dict[str, float]:
    """The detuning in MHz at which a beam meets each dark resonance, by label and in rising order."""
    return {found.label: found.detuning_mhz for found in dark_resonances(setup, setup.beam_index(beam))}


def dark_resonance_values(setup: Setup, beam: str | None, label: str | None = None) -> dict[str, float]:
    """The detuning that puts a beam on the dark resonance with this label, or on the nearest."""
    chosen, choices = setup.beams[setup.beam_index(beam)], resonance_choices(setup, beam)
    if not choices:
        raise InputError(
            f"Beam {quoted(chosen.name)} has no dark resonance: no other beam drives an upper state that it drives."
        )
    if label is None:
        weak = {pair.label for pair in lambdas(setup) if pair.weak}  # those of a polarisation error
        label = min(choices, key=lambda name: (name in weak, abs(choices[name] - chosen.detuning_mhz)))
    spellings = {name.replace("−", "-"): name for name in choices}
    if (name := spellings.get(label.replace("−", "-"))) is None:
        raise InputError(f"Beam {quoted(chosen.name)} has no dark resonance {quoted(label)}. {suggest(label, choices)}")
    return {f"{chosen.name}.detuning_mhz": round(choices[name], 9)}


class _Leg(NamedTuple):
    rabi_mhz: float
    detuning_mhz: float
    beam: Beam
    line: str


def _legs(setup: Setup, pair: Lambda) -> list[_Leg]:
    """The two legs of a Λ: the probe's, and then that of the pump, which has the larger Rabi frequency."""
    ion, upper = driven_ion(setup), pair.upper
    legs = (
        _Leg(
            float(abs(ion.couplings[tone, upper, lower])) / math.tau,
            float(ion.line_detunings[tone, upper, lower]) / math.tau,
            setup.beams[ion.beam_of[tone]],
            f"{ion.levels.states[lower].label} → {ion.levels.states[upper].label}",
        )
        for tone, lower in zip(pair.tones, pair.lower, strict=True)
    )
    return sorted(legs, key=lambda leg: leg.rabi_mhz)


def held_values(setup: Setup, values: Mapping[str, Any]) -> dict[str, Any]:
    """``values``, plus the detuning that keeps the two-photon detuning of the nearest dark resonance unchanged.

    If one of its two beams is retuned, the other follows. If the magnetic field changes, the weaker beam follows.
    """
    tuned = [path for path in values if path == "field.gauss" or path.endswith((".detuning_mhz", ".offset_mhz"))]
    pair = nearest_lambda(setup) if tuned else None
    if pair is None:
        return dict(values)
    moved = with_tuned(setup, values)
    after = [each for each in lambdas(moved) if (each.lower, each.tones) == (pair.lower, pair.tones)]
    free = [leg.beam for leg in _legs(setup, pair) if not any(path.startswith(f"{leg.beam.name}.") for path in tuned)]
    change = after[0].mismatch_mhz - pair.mismatch_mhz if after else 0.0
    if not free or abs(change) < 1e-9:
        return dict(values)
    step = -change if free[0] is setup.beams[pair.beams[0]] else change
    return {**values, f"{free[0].name}.detuning_mhz": round(free[0].detuning_mhz + step, 9)}


def two_photon_wavevector(setup: Setup) -> tuple[tuple[str, str], Floats] | None:
    """The beams of the nearest dark resonance, and k₁ − k₂ in rad/µm. None without one, or if the beams have no
    directions.
    """
    pair = nearest_lambda(setup) if setup.field else None
    if pair is None:
        return None
    first, second = (setup.beams[index] for index in pair.beams)
    k1, k2 = (
        unit(beam.direction or ()) * math.tau * 1e3 / setup.atom.scheme.transitions[beam.transition].wavelength_nm
        for beam in (first, second)
    )
    return (first.name, second.name), k1 - k2


def _peak_mhz(setup: Setup, near_mhz: float) -> float | None:
    """The peak of the cooling band within a factor 2 of this frequency, if it has one."""
    grid = near_mhz * np.geomspace(0.5, 2, 41)
    for _ in range(2):
        rate = cooling_band(setup, grid).rate_per_ms
        top = int(rate.argmax())
        if rate[top] <= 0 or top in (0, len(grid) - 1):
            return None
        peak = grid[top] * (grid[1] / grid[0]) ** (
            (rate[top + 1] - rate[top - 1]) / (2 * (2 * rate[top] - rate[top + 1] - rate[top - 1]))
        )
        grid = np.geomspace(grid[top - 1], grid[top + 1], 9)
    return float(peak)


def bright_resonance_values(setup: Setup, mode: str | None = None) -> dict[str, float]:
    """The beam strengths that put the peak of the cooling band on a mode, by default the selected one.

    The strength of the dark resonance's pump is changed or, if its two legs are similar, that of both beams. The
    first guess is the three-level condition Ω₁² + Ω₂² = 4ω(ω + Δ). The peak is then located in the whole level
    scheme, and the guess is corrected.
    """
    motion = selected_mode(setup if mode is None else with_values(setup, {"mode.name": mode}))
    frequency, pair = float(motion.omega[0]) / math.tau, nearest_lambda(setup)
    if pair is None:
        raise InputError("There is no bright resonance to move: it takes two beams that share an upper state.")
    if abs(pair.mismatch_mhz) > frequency:
        raise InputError(
            f"The beams are {abs(pair.mismatch_mhz):.3g} MHz off the nearest dark resonance, {pair.label}. "
            "Go to that resonance first."
        )
    probe, pump = _legs(setup, pair)
    if pump.detuning_mhz <= 0:
        raise InputError(
            f"Beam {quoted(pump.beam.name)} is not to the blue of the line {pump.line}, so the bright "
            "resonance lies on the side that heats. Detune both beams to the blue first."
        )
    needed = 4 * frequency * (frequency + pump.detuning_mhz)  # the sum of both legs' Ω²
    if pump.rabi_mhz < _ALIKE * probe.rabi_mhz or probe.rabi_mhz**2 >= needed:
        adjusted, fixed = [probe.beam, pump.beam], 0.0
    else:
        adjusted, fixed = [pump.beam], probe.rabi_mhz**2
    factor = (needed - fixed) / (pump.rabi_mhz**2 + probe.rabi_mhz**2 - fixed)

    # The peak's frequency does not depend on the geometry. A stand-in η finds it even for a mode with η = 0.
    eta = [0.01 * ((index == pair.beams[0]) - (index == pair.beams[1])) for index in range(len(setup.beams))]
    probing = with_values(setup, {"mode.frequency_mhz": frequency, "mode.eta": eta})
    for _ in range(_STEPS):
        values: dict[str, float] = {}
        for beam in adjusted:
            values |= rabi_values(setup, beam, light.rabi_mhz(setup.atom, beam) * math.sqrt(factor))
        peak = _peak_mhz(with_values(probing, values), frequency)
        if peak is None:
            break
        if abs(peak / frequency - 1) < 5e-4:
            return {path: float(f"{value:.5g}") for path, value in values.items()}
        factor *= frequency / peak
    raise InputError(
        f"No strength of {' and '.join(quoted(beam.name) for beam in adjusted)} was found that gives the cooling band "
        f"a peak at {frequency:.4g} MHz. Other lines or the lasers' linewidths hide the bright resonance."
    )
