"""The rotating frame, as the photons of each beam that separate each state from a root."""

from collections import deque

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.model.levels import State


class NoStaticFrame(Exception):
    """A loop of driven transitions does not give back the photons that it takes."""

    def __init__(self, beams: list[int]) -> None:
        self.beams = beams


def photon_counts(states: tuple[State, ...], driven: Flags) -> Floats:
    """Counts at [beam, state], from which couplings [beam, e, g] are driven."""
    beams = len(driven)
    neighbours: dict[int, list[tuple[int, Floats]]] = {index: [] for index in range(len(states))}
    for beam, e, g in np.argwhere(driven):
        photon = np.eye(beams)[beam]
        neighbours[g].append((e, photon))
        neighbours[e].append((g, -photon))

    counts: dict[int, Floats] = {}
    for root in sorted(neighbours, key=lambda index: not neighbours[index]):
        if root in counts:
            continue
        # A new piece of the graph may take any offset. Matching a state of its own level keeps
        # whole the decay operators that join the pieces.
        same_level = (count for index, count in counts.items() if states[index].level == states[root].level)
        counts[root] = next(same_level, np.zeros(beams))
        queue = deque([root])
        while queue:
            here = queue.popleft()
            for there, photon in neighbours[here]:
                if there not in counts:
                    counts[there] = counts[here] + photon
                    queue.append(there)
                elif (mismatch := counts[here] + photon - counts[there]).any():
                    raise NoStaticFrame(np.flatnonzero(mismatch).tolist())
    return np.array([counts[index] for index in range(len(states))]).T
