"""Which cooling scheme a setup is meant for: Doppler cooling, or EIT cooling on a dark resonance."""

from dataclasses import dataclass

import numpy as np

from coolcore.cooling.ion.resonances import Lambda, nearest_lambda
from coolcore.cooling.ion.rest import at_rest
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class CoolingScheme:
    beam: int
    """The one that excites the ground level most."""
    side: int
    """Of the lines that it excites: −1 for red, +1 for blue and 0 on resonance."""
    pair: Lambda | None
    """The nearest dark resonance."""

    @property
    def is_doppler(self) -> bool:
        """EIT cooling takes a dark resonance and a blue detuning."""
        return self.pair is None or self.side < 0


def cooling_scheme(setup: Setup) -> CoolingScheme:
    rest = at_rest(setup)
    ion = rest.ion
    populations = np.ones(len(ion.widths)) if rest.dark else rest.populations + 1e-9
    rates = ion.pumping_rates * (populations * ion.levels.ground)
    beam = int(np.bincount(ion.beam_of, rates.sum(axis=(1, 2))).argmax())
    # Each line adds to the friction as its Lorentzian's slope.
    own = ion.beam_of == beam
    slopes = (rates * ion.line_detunings / (4 * ion.line_detunings**2 + ion.linewidth**2))[own]
    total = slopes.sum() if slopes.any() else setup.beams[beam].detuning_mhz
    return CoolingScheme(
        beam, int(np.sign(total)) * bool(abs(total) > 1e-6 * np.abs(slopes).sum()), nearest_lambda(setup)
    )
