"""Groups of modes that can be named at once: ``all``, ``radial``, ``axial``, or a family such as ``x`` or ``yz``."""

from collections.abc import Sequence

from coolcore.base.arrays import Floats


def family(name: str) -> str:
    """The axes that a mode spans: ``yz`` for ``yz3``."""
    return name.rstrip("0123456789")


def mode_groups(names: Sequence[str], vectors: Floats | None) -> dict[str, tuple[str, ...]]:
    """The groups that have members. ``vectors`` is [mode, ion, axis], or None for a mode given by hand.

    A mode is axial if more than half of its energy is in motion along z, and otherwise radial.
    """
    groups = {"all": list(names)}
    if vectors is not None:
        axial = (vectors[:, :, 2] ** 2).sum(axis=1) > 0.5 + 1e-9
        groups["radial"] = [name for name, along_z in zip(names, axial, strict=True) if not along_z]
        groups["axial"] = [name for name, along_z in zip(names, axial, strict=True) if along_z]
        for name in names:
            groups.setdefault(family(name), []).append(name)
    return {group: tuple(members) for group, members in groups.items() if members}


def nearest_mode(names: Sequence[str], frequency_mhz: Floats, lost: str, lost_mhz: float) -> str:
    """The replacement for a mode that a change of shape has removed: the nearest in frequency along one of its axes."""
    apart = [set(family(name)).isdisjoint(family(lost)) for name in names]
    return min(zip(apart, abs(frequency_mhz - lost_mhz), names, strict=True))[2]
