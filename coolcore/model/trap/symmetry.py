"""A crystal's mirror symmetries, which the trap allows along each axis, and the name of its shape."""

import itertools
from typing import Literal

import numpy as np

from coolcore.base.arrays import Floats, Ints

ShapeName = Literal["chain", "zigzag", "planar", "three-dimensional"]
Symmetry = tuple[Floats, Ints]
"""A sign for each axis, and the ion onto which each ion then falls."""

_SIGNS = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
_SAME_PLACE = 1e-7
"""As a share of the crystal's size."""


def _symmetries(positions: Floats, masses: Floats) -> list[Symmetry]:
    found = []
    for signs in _SIGNS:
        distances = np.linalg.norm((signs * positions)[:, None] - positions, axis=2)
        images = distances.argmin(axis=1)
        if distances.min(axis=1).max() < _SAME_PLACE * np.abs(positions).max() and (masses[images] == masses).all():
            found.append((signs, images))
    return found


def symmetrised(positions: Floats, masses: Floats) -> Floats:
    """The positions without the rounding that breaks their symmetry."""
    mean = np.mean([signs * positions[images] for signs, images in _symmetries(positions, masses)], axis=0)
    return np.where(np.abs(mean) < 1e-12 * np.abs(mean).max(), 0.0, mean)


def symmetry_spaces(positions: Floats, masses: Floats) -> list[Floats]:
    """Orthonormal columns of displacements, one set for each way to be even or odd under the symmetries."""
    symmetries, size = _symmetries(positions, masses), positions.size
    first_of_its_kind = np.repeat(np.min([images for _, images in symmetries], axis=0) == np.arange(len(masses)), 3)
    characters = {tuple(np.prod(signs[odd < 0]) for signs, _ in symmetries) for odd in _SIGNS}
    spaces = []
    for character in sorted(characters):
        projector = np.zeros((size, size))
        for parity, (signs, images) in zip(character, symmetries, strict=True):
            rows = (3 * images[:, None] + np.arange(3)).ravel()
            projector[rows, np.arange(size)] += parity * np.tile(signs, len(masses))
        columns = projector[:, first_of_its_kind & projector.any(axis=0)]
        if columns.size:
            spaces.append(columns / np.linalg.norm(columns, axis=0))
    return spaces


def numbered(positions: Floats, masses: Floats) -> Floats:
    """One of the shape's mirror images, always the same, with the ions of each species in rising order along z.

    Where the species allow a choice, it is the image whose order along z is nearest to the order given.
    """
    size, images = np.abs(positions).max(), []
    for signs in _SIGNS:
        image = signs * positions + 0.0
        rounded, order = np.round(image / size, 6), np.arange(len(masses))
        along_z = np.lexsort(rounded.T)
        for mass in np.unique(masses):
            order[masses == mass] = along_z[masses[along_z] == mass]
        misplaced = int((masses[along_z] != masses).sum())
        images.append((misplaced, rounded[order, ::-1].ravel().tolist(), image[order]))
    return min(images, key=lambda entry: entry[:2])[2]


def shape_name(positions: Floats) -> ShapeName:
    """A zigzag is a plane crystal whose ions, taken along its length, fall on alternate sides."""
    extent = np.abs(positions).max(axis=0)
    if np.count_nonzero(extent) != 2:
        return "three-dimensional" if extent.all() else "chain"
    _, across, along = np.argsort(positions.std(axis=0), kind="stable")
    ordered = positions[np.argsort(positions[:, along])]
    sides = np.trim_zeros(np.sign(ordered[:, across]) * (np.abs(ordered[:, across]) > 0.1 * extent[across]))
    abreast = np.diff(ordered[:, along]).min() < _SAME_PLACE * extent.max()
    return "zigzag" if (sides[1:] == -sides[:-1]).all() and not abreast else "planar"
