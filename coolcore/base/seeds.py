"""Random numbers that depend on the seed alone."""

import numpy as np

MAX_SEED = 2**63


def random_stream(seed: int, *index: int) -> np.random.Generator:
    """An independent generator for each piece of work, so that no result depends on which thread ran it."""
    return np.random.default_rng([seed, *index])
