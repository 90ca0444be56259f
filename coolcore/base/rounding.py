"""Round numbers for the ends of ranges, so that a range stays fixed while a slider moves a little."""

import math


def round_up(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 6, 8)) -> float:
    """The smallest of ``steps`` times a power of ten that is at least ``value``. It is 1 unless ``value`` is positive
    and finite.
    """
    if not 1e-300 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (*steps, 10) if step * decade >= value * (1 - 1e-9))
