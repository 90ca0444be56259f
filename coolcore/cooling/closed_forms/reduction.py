"""A level scheme reduced to the symmetric three-level system that Appendix B describes."""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.errors import InputError
from coolcore.cooling.ion.resonances import Lambda, nearest_lambda
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.light import driven_ion
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class Assumption:
    """One assumption of the closed forms, tested on a setup."""

    name: str
    """What is assumed."""
    holds: bool
    """Whether the setup meets it."""
    finding: str
    """What the setup has, in words."""


@dataclass(frozen=True)
class Reduction:
    """The nearest dark resonance as a Λ system with equal legs. Frequencies are in MHz, without 2π."""

    states: tuple[str, str, str]
    """The two lower states, then the upper one."""
    beams: tuple[str, str]
    """The name of the beam on each leg."""
    leg_detuning_mhz: tuple[float, float]
    """Each leg's detuning from its own line, in MHz."""
    leg_rabi_mhz: tuple[float, float]
    """Each leg's Rabi frequency, in MHz."""
    detuning_mhz: float
    """Δ: the mean of the legs' detunings, in MHz."""
    rabi_mhz: float
    """Ω: the rms of the legs' Rabi frequencies, which keeps the bright state's light shift, in MHz."""
    linewidth_mhz: float
    """Γ: the upper state's linewidth, in MHz."""
    frequency_mhz: float
    """ω: the mode's frequency, in MHz."""
    eta: float
    """The two-photon Lamb-Dicke parameter of one ion."""
    ions: float
    """How many such ions cool the mode. It is a whole number if the coolants' sites are alike."""
    assumptions: tuple[Assumption, ...]
    """Each assumption of the closed forms, and whether the setup meets it."""

    @property
    def optimal_rabi_mhz(self) -> float | None:
        """√(2ω(ω + Δ)) in MHz, or None unless the detuning is blue."""
        return _optimal_rabi(self.frequency_mhz, self.detuning_mhz)


def _optimal_rabi(omega: float, delta: float) -> float | None:
    return math.sqrt(2 * omega * (omega + delta)) if delta > 0 else None


def in_mode_units(system: Reduction) -> tuple[float, float, float]:
    """Δ/ω, Γ/ω and Ω/ω."""
    omega = system.frequency_mhz
    return system.detuning_mhz / omega, system.linewidth_mhz / omega, system.rabi_mhz / omega


def unmet(assumptions: tuple[Assumption, ...]) -> str:
    """The assumptions that do not hold, each with what the setup has instead. Empty if all hold."""
    return "; ".join(f"{check.name} ({check.finding})" for check in assumptions if not check.holds)


def _near(a: float, b: float, share: float) -> bool:
    return bool(abs(a - b) <= share * max(abs(a), abs(b)))


def _assumptions(setup: Setup, pair: Lambda, rabi: tuple[float, float], delta: float) -> tuple[Assumption, ...]:
    rest, motion = at_rest(setup), selected_mode(setup)
    ion, omega = rest.ion, float(motion.omega[0]) / math.tau
    gamma = ion.widths[pair.upper]
    decays = sum(
        rate * (ion.levels.dipoles[name][:, pair.upper] ** 2).sum(axis=0) for name, rate in ion.decay.rates.items()
    )
    branches = np.asarray(decays)[list(pair.lower)] / max(gamma, 1e-300)
    inside = float(rest.populations[[*pair.lower, pair.upper]].sum())
    eta = motion.strongest_eta(0)[list(pair.beams)]
    legs = [setup.beams[beam] for beam in pair.beams]
    noise_khz = sum(beam.linewidth_khz for beam in legs) * (legs[0].laser_name != legs[1].laser_name)
    optimal, rms = _optimal_rabi(omega, delta), math.hypot(*rabi) / math.sqrt(2)
    no_rf = ("no micromotion", False, "this trap's is left out")
    checks = (
        *[no_rf] * bool(motion.rf),
        ("a closed three-level system", min(inside, sum(branches)) > 0.98,
         f"{inside:.0%} of the population is in these states, and {sum(branches):.0%} of the decay returns to them"),
        ("two-photon resonance", abs(pair.mismatch_mhz) < 0.02 * omega,
         f"the legs' detunings differ by {1e3 * abs(pair.mismatch_mhz):.0f} kHz"),
        ("equal Rabi frequencies", _near(*rabi, 0.1), f"they are {rabi[0]:.3g} and {rabi[1]:.3g} MHz"),
        ("equal decay to both legs", _near(branches[0], branches[1], 0.1),
         f"the shares are {branches[0]:.0%} and {branches[1]:.0%}"),
        ("equal and opposite η", _near(eta[0], -eta[1], 0.1), f"they are {eta[0]:.3g} and {eta[1]:.3g}"),
        ("lasers with no linewidth", noise_khz < omega, f"together they are {noise_khz:.3g} kHz wide"),
        ("a detuning far above Γ/2", delta > 1.9 * gamma / math.tau,
         f"Δ is {delta * math.tau / max(gamma, 1e-300):.3g} Γ"),
        ("the optimal Rabi frequency (for all but the rational form and the first capture estimate)",
         optimal is not None and _near(rms, optimal, 0.05),
         f"Ω is {rms:.3g} MHz, against {optimal:.3g} MHz" if optimal else "there is none without a blue detuning"),
    )  # fmt: skip
    return tuple(Assumption(name, bool(holds), finding) for name, holds, finding in checks)


def reduce_to_lambda(setup: Setup) -> Reduction:
    """The symmetric Λ system of the dark resonance that the beams are nearest to."""
    pair = nearest_lambda(setup)
    if pair is None:
        raise InputError(
            "The closed forms describe EIT cooling, and this setup has no dark resonance between two beams."
        )
    ion, motion = driven_ion(setup), selected_mode(setup)
    legs = pair.tones, pair.upper, pair.lower
    first, second = (ion.line_detunings[legs] / math.tau).tolist()
    one, two = (np.abs(ion.couplings[legs]) / math.tau).tolist()
    # Equal ions that match Ση² and Ση⁴ give the right rate to first order in n.
    eta = motion.eta[0, :, pair.beams[0]] - motion.eta[0, :, pair.beams[1]]
    second_moment, fourth_moment = (float(np.sum(eta**power)) for power in (2, 4))
    square = fourth_moment / second_moment if fourth_moment else 0.0
    labels = [state.label for state in ion.levels.states]
    return Reduction(
        states=(labels[pair.lower[0]], labels[pair.lower[1]], labels[pair.upper]),
        beams=(setup.beams[pair.beams[0]].name, setup.beams[pair.beams[1]].name),
        leg_detuning_mhz=(first, second),
        leg_rabi_mhz=(one, two),
        detuning_mhz=(first + second) / 2,
        rabi_mhz=math.hypot(one, two) / math.sqrt(2),
        linewidth_mhz=float(ion.widths[pair.upper]) / math.tau,
        frequency_mhz=float(motion.omega[0]) / math.tau,
        eta=math.sqrt(square),
        ions=second_moment / square if square else 1.0,
        assumptions=_assumptions(setup, pair, (one, two), (first + second) / 2),
    )
