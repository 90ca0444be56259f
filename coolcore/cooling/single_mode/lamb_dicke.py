"""The Lamb-Dicke model, dn/dt = −W n + A, from the fluctuations of the light force at rest."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.cooling.ion.beats import beat_warnings
from coolcore.cooling.ion.correlations import beat_sectors, dense_correlations, sparse_correlations
from coolcore.cooling.ion.micromotion import under_micromotion
from coolcore.cooling.ion.rest import PER_MS, AtRest, at_rest, for_modes
from coolcore.cooling.single_mode.causes import Cause, causes
from coolcore.model.motion import Motion, equal_rows, trap_warnings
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


def _rates_of_ions(rest: AtRest, motion: Motion, ions: Ints) -> tuple[Floats, Floats]:
    """W and A per µs, summed over coolant ions that have the same micromotion."""
    generator, excess, orders = rest.generator, motion.excess[ions[0]], motion.floquet_eta.shape[2]
    eta, displacement = motion.floquet_eta[:, ions], motion.displacement[:, ions]
    if rest.dense and not motion.rf and (rest.requirements is None or not beat_sectors(generator).size):
        found = dense_correlations(rest, motion.omega)
        diffusion = generator.emission(rest.state).ravel() @ motion.emission.reshape(-1, motion.emission[0, 0].size)
    else:
        ion = under_micromotion(generator, motion.rf, excess, orders // 2 + bool(excess.any()))
        found = sparse_correlations(generator, ion, excess, motion.omega, eta.reshape(-1, *eta.shape[2:]))
        # Recoil is weighted by |u(t)|², and the emission follows the rf too.
        waves = np.exp(1j * np.outer(ion.harmonics.phases, np.arange(orders)))
        emitted = np.tensordot(generator.emission(ion.at(ion.harmonics.phases)), motion.emission, 2)
        diffusion = np.einsum("tp,tq,tab->paqb", waves.conj(), waves, emitted).real / len(waves)
    speeds = (eta * motion.frequencies[:, None, :, None]).reshape(*eta.shape[:2], -1)
    eta, displacement = eta.reshape(speeds.shape), displacement.reshape(*eta.shape[:2], -1)
    recoil = (displacement @ diffusion.reshape(displacement.shape[-1], -1) * displacement).sum(axis=(1, 2))
    response, noise = (
        (eta @ found.response.real * speeds).sum(axis=(1, 2)),
        (eta @ found.noise.real * eta).sum(axis=(1, 2)),
    )
    return -2 * response, 2 * noise + recoil


def lamb_dicke(setup: Setup, motion: Motion) -> LambDicke:
    """With F = Σ_l η_l × (absorption from beam l) and R = (iω − L₀)⁻¹:

    W = −2ω Re Tr[F R D ρ], and A = 2 Re Tr[F R δF ρ] + recoil. Both add up over the coolant ions.
    In an rf trap η becomes η u(t) on the right and η u*(t) on the left, for the Floquet mode u.
    """
    rest = for_modes(at_rest(setup), motion)
    trap = np.full(len(motion.omega), setup.mode.heating_per_s / 1e3)
    if rest.dark:
        return LambDicke(np.zeros(len(trap)), trap)
    each = [_rates_of_ions(rest, motion, ions) for ions in equal_rows(motion.excess)]
    rate, heating = PER_MS * np.array(each).sum(axis=0)
    rate[np.abs(rate) <= rest.rounding_per_ms(motion)] = 0.0
    return LambDicke(rate, np.maximum(heating, 0.0) + trap)


def steady_state_holds(lamb_dicke_rate: float, rate_at_steady_state: float) -> bool:
    """The Lamb-Dicke steady state holds only if W is still near its low-energy value there."""
    return bool(abs(rate_at_steady_state / lamb_dicke_rate - 1) < 0.2)


def causes_of(setup: Setup, motion: Motion, rates: LambDicke) -> list[Cause]:
    """Why some of these modes are not cooled."""
    return causes(setup, motion, rates.rate_per_ms, lambda other: lamb_dicke(setup, other).rate_per_ms)


def mode_warnings(setup: Setup, motion: Motion, rates: LambDicke) -> list[str]:
    """Warnings about these modes' Lamb-Dicke results."""
    rest = at_rest(setup)
    if rest.dark:
        return list(rest.warnings)
    rate = rates.rate_per_ms
    found = [cause.warning for cause in causes_of(setup, motion, rates)]
    if (fast := np.abs(rate) > PER_MS * np.minimum(rest.relaxation, motion.omega / 10)).any():
        found.append(
            f"At low energy the rate of {motion.describe(fast)} exceeds the ion's internal relaxation rate, or a "
            "tenth of its own angular frequency. The Lamb-Dicke and semiclassical models then overestimate it; "
            "use the quantum model there."
        )
    return [*rest.warnings, *found, *beat_warnings(rest, motion, rate), *trap_warnings(setup)]
