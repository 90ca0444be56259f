"""Round numbers for ranges, which then hold still while a slider moves."""

import math


def round_up(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 6, 8)) -> float:
    """The next of ``steps`` times a power of ten; 1 for what is not a positive number."""
    if not 1e-300 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (*steps, 10) if step * decade >= value * (1 - 1e-9))
