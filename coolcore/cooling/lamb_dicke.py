"""The Lamb-Dicke model, dn/dt = −W n + A, from the fluctuations of the light force at rest."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.rest import PER_MS, at_rest
from coolcore.model.motion import Motion
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class LambDicke:
    """One entry a mode."""

    rate_per_ms: Floats
    heating_per_ms: Floats
    """Blue-sideband scattering, recoil, and the trap's own."""

    def steady_state_n(self, index: int = 0) -> float | None:
        rate = self.rate_per_ms[index]
        return float(self.heating_per_ms[index] / rate) if rate > 0 else None


def lamb_dicke(setup: Setup, motion: Motion) -> LambDicke:
    """With F = Σ_l η_l × (absorption from beam l) and R = (iω − L₀)⁻¹:

    W = −2ω Re Tr[F R D ρ], and A = 2 Re Tr[F R δF ρ] + recoil. Both add up over the coolant ions.
    """
    rest = at_rest(setup)
    trap = np.full(len(motion.omega), setup.mode.heating_per_s / 1e3)
    if rest.dark:
        return LambDicke(np.zeros(len(trap)), trap)
    model, state = rest.model, rest.steady.state
    operators = model.density_matrix(model.absorption)
    kicked = model.structure.coordinates(operators @ model.density_matrix(state))
    kicked -= np.outer(model.absorption @ state, state)
    sources = np.stack([motion.eta @ (model.doppler @ state), motion.eta @ kicked], axis=2)
    responses = rest.resolvent.between((motion.eta @ model.absorption)[:, None], motion.omega, sources)[:, 0]
    response, noise = responses.real.T
    decays = np.array([[model.decay_rates.get(name, 0.0)] for name in model.levels.dipoles])
    recoil = (motion.recoil * (decays * (model.structure.emission @ state))).sum(axis=(1, 2))
    weight = PER_MS * (motion.participation**2).sum(axis=1)
    rate = -weight * 2 * motion.omega * response
    rate[np.abs(rate) <= rest.rounding_per_ms(motion)] = 0.0
    return LambDicke(rate, weight * np.maximum(2 * noise + recoil, 0.0) + trap)


def floor_holds(low_rate: float, rate_at_floor: float) -> bool:
    """The Lamb-Dicke steady state holds only if W is still near its low-energy value there."""
    return bool(abs(rate_at_floor / low_rate - 1) < 0.2)


def mode_warnings(setup: Setup, motion: Motion, rates: LambDicke) -> list[str]:
    """What should be said about these modes' low-energy figures."""
    rest = at_rest(setup)
    if rest.dark:
        return list(rest.warnings)
    rate, coupled = rates.rate_per_ms, motion.coupled
    cases = (
        (~coupled, "No beam couples to {}, so there is no cooling and no steady state."),
        (
            coupled & (rate == 0),
            "The light neither cools nor heats {} at low energy: there is no steady state.",
        ),
        (rate < 0, "The light heats {} at low energy, so there is no steady state."),
        (
            np.abs(rate) > PER_MS * np.minimum(rest.relaxation, motion.omega / 10),
            "At low energy the rate of {} outruns the ion's internal relaxation or its own oscillation. "
            "The Lamb-Dicke and semiclassical models then overestimate it; use the quantum model there.",
        ),
    )
    return [text.format(motion.describe(chosen)) for chosen, text in cases if chosen.any()]
