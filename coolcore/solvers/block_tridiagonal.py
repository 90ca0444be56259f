"""The quantum model's linear solve: (M − γA)⁻¹ M for A = Σ_t outer_t ⊗ inner_t, with block-tridiagonal outer_t.

M is one on the first ``dynamic`` inner unknowns, and zero on the rest, which are constraints. Block
elimination keeps one dense inverse a layer, and nothing else of any size.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from coolcore.base.arrays import Floats, Ints

Tick = Callable[[], None]
"""Called between short pieces of work. It may raise to stop them."""


@dataclass(frozen=True)
class BlockTridiagonal:
    outer: list[sparse.csr_array]
    """The first is the identity."""
    inner: Floats
    """[term, unknown, unknown]"""
    edges: Ints
    dynamic: int


def _strips(system: BlockTridiagonal) -> list[Floats]:
    """Each layer's rows of the outer matrices, over it and its two neighbours, at [row, column, term]."""
    edges, count = system.edges, len(system.edges) - 1
    first, last = edges[np.maximum(np.arange(count) - 1, 0)], edges[np.minimum(np.arange(count) + 2, count)]
    starts = np.append(0, np.cumsum(np.diff(edges) * (last - first)))
    flat = np.zeros((starts[-1], len(system.outer)))
    for term, matrix in enumerate(system.outer):
        entries = matrix.tocoo()
        layer = np.searchsorted(edges, entries.row, side="right") - 1
        places = starts[layer] + (entries.row - edges[layer]) * (last - first)[layer] + entries.col - first[layer]
        flat[places, term] = entries.data
    return [
        flat[starts[i] : starts[i + 1]].reshape(edges[i + 1] - edges[i], last[i] - first[i], -1) for i in range(count)
    ]


class ShiftedInverse:
    def __init__(self, system: BlockTridiagonal, shift: float, tick: Tick) -> None:
        self._dynamic, self._tick = system.dynamic, tick
        self._width = width = system.inner.shape[1]
        inner = -shift * system.inner
        inner[0, : system.dynamic, : system.dynamic] += np.eye(system.dynamic)
        self._inner = np.ascontiguousarray(inner.transpose(2, 0, 1).reshape(width, -1))
        self._layers = [slice(a, b) for a, b in itertools.pairwise(system.edges.tolist())]

        def dense(strip: Floats) -> Floats:
            return np.tensordot(strip, inner, 1).transpose(0, 2, 1, 3).reshape(len(strip) * width, -1)

        self._inverses: list[Floats] = []
        self._below: list[Floats] = []
        self._above: list[Floats] = []
        before, carried = 0, np.empty(0)
        for strip in _strips(system):
            tick()
            below, own, above = np.split(strip, [before, before + len(strip)], axis=1)
            block = dense(own)
            if before:
                block -= dense(below) @ carried
            factors, pivots, _ = lapack.dgetrf(block.T, overwrite_a=True)
            inverse = lapack.dgetri(factors, pivots, lwork=64 * len(block), overwrite_lu=True)[0].T
            before, carried = len(strip), inverse @ dense(above)
            self._inverses.append(inverse)
            self._below.append(below.reshape(before, -1).copy())
            self._above.append(above.reshape(before, -1).copy())

    def __call__(self, state: Floats) -> Floats:
        """``state`` is at [outer unknown, dynamic inner unknown]."""
        inner, width, layers = self._inner, self._width, self._layers
        x = np.zeros((len(state), width))
        x[:, : self._dynamic] = state
        for i, layer in enumerate(layers):
            if not i % 16:
                self._tick()
            if i:
                x[layer] -= self._below[i] @ (x[layers[i - 1]] @ inner).reshape(-1, width)
            x[layer] = (self._inverses[i] @ x[layer].ravel()).reshape(-1, width)
        for i in range(len(layers) - 2, -1, -1):
            if not i % 16:
                self._tick()
            coupled = self._above[i] @ (x[layers[i + 1]] @ inner).reshape(-1, width)
            x[layers[i]] -= (self._inverses[i] @ coupled.ravel()).reshape(-1, width)
        return x[:, : self._dynamic]
