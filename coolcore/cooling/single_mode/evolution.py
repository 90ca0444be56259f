"""n(t) of the selected mode, and the time that it takes to recool."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_number
from coolcore.base.results import Result, result
from coolcore.base.rounding import round_up
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.cooling.single_mode.rate_table import RateTable, Segments, tabulate_rate
from coolcore.model.motion import Motion, selected_mode
from coolcore.setups.schema import Setup
from coolcore.solvers.flow import Flow

MIN_TARGET = 1e-6
_TIMES = 201


@result
class Cooling(Result):
    """The phonon number of one mode against time."""

    columns = ("time_ms", "n", "n_with_heating")

    time_ms: Floats
    """The times, in ms."""
    n: Floats
    """The solution of dn/dt = −W(n) n, without heating, as in the paper."""
    n_with_heating: Floats
    """The solution of dn/dt = −W(n) n + A, with the Lamb-Dicke heating A."""
    n0: float
    """The phonon number at t = 0."""
    target: float
    """The phonon number at which the mode counts as recooled."""
    recool_time_ms: float | None
    """The time from ``n0`` to ``target`` without heating, in ms. None if the mode never gets there."""
    recool_time_with_heating_ms: float | None
    """The same with heating, in ms."""


@result
class Recooling(Result):
    """The recooling time against the starting phonon number, without heating."""

    columns = ("n0", "recool_time_ms")

    n0: Floats
    """The starting phonon numbers."""
    recool_time_ms: tuple[float | None, ...]
    """The time from each ``n0`` to ``target``, in ms. None where the mode is never recooled."""
    target: float
    """The phonon number at which the mode counts as recooled."""


def flow_on(table: RateTable, start: float, heating_per_ms: float = 0.0) -> Flow:
    """The solution of dn/dt = −W(n) n + A from n = ``start``, within the range of this table."""
    return Flow(table.n, heating_per_ms - table.rate_per_ms * table.n, start)


def check_reach(segments: Segments, name: str, n: float) -> None:
    """Refuse a phonon number above the largest at which W can be solved."""
    if n > segments.edges[-1]:
        raise InputError(f"With so large an η, {name} can be at most {segments.edges[-1]:.3g}, but is {n:g}.")


def flow_from(setup: Setup, start: float, heating_per_ms: float = 0.0, *, for_ms: float = 0.0) -> Flow:
    """The solution of dn/dt = −W(n) n + A from n = ``start``, with W tabulated as far as it is needed.

    A mode that cools is followed to its steady state. One that heats is followed to about three times ``start``, and
    for at least ``for_ms``.
    """
    segments = Segments(setup)
    check_reach(segments, "n0", start)
    first = last = segments.index(start)
    enough = min(segments.index(max(3 * start, 30)), last + 1)
    while True:
        flow = flow_on(segments.table(first, last), start, heating_per_ms)
        if flow.settles:
            return flow
        if flow.direction < 0:
            first -= 1
        elif last < len(segments.edges) - 2 and (last < enough or flow.duration < for_ms):
            last += 1
        else:
            return flow


def time_down_to(flow: Flow, n0: float, target: float) -> float | None:
    """The time in ms at which n falls to ``target``, or None if it never does."""
    time = 0.0 if n0 <= target else float(flow.time_to(target))
    return time if math.isfinite(time) else None


def idle_span_ms(motion: Motion) -> float:
    """The default time span for a mode whose n does not change: about a thousand of its periods."""
    return round_up(1000 * math.tau / (PER_MS * float(motion.omega[0])), (1,))


def _span_ms(flows: tuple[Flow, Flow], motion: Motion, n0: float, target: float) -> float:
    """The default time span: until the mode is well below the target, has settled, or has clearly heated."""
    for flow in flows:
        if flow.direction < 0:
            goal = max(min(target, n0) / 4, flow.end + 1e-3 * min(n0 - flow.end, 100 * flow.end))
        else:
            goal = min(max(10 * n0, 30.0), flow.end - 0.01 * (flow.end - n0))
        if 0 < (span := float(flow.time_to(goal))) < math.inf:
            return min(round_up(span), *(other.duration for other in flows))
    return min(idle_span_ms(motion), *(flow.duration for flow in flows))


def _recooling_warnings(setup: Setup, plain: Flow, heated: Flow, n0: float, target: float) -> list[str]:
    """Why the mode does not reach the target, if it does not."""
    if n0 <= target:
        return []
    if time_down_to(plain, n0, target) is None:
        capture = tabulate_rate(setup, reach=n0).capture_range
        if not capture:
            return [f"The mode never reaches n = {target:g}."]
        fate = f"stalls at n = {plain.end:.4g}" if plain.direction < 0 else "heats"
        return [f"n0 = {n0:g} is above the capture range of {capture:.4g}: the mode {fate} and is never recooled."]
    if time_down_to(heated, n0, target) is None:
        fate = f"levels off at n = {heated.end:.3g}" if heated.settles else f"rises past n = {heated.end:.3g}"
        return [
            f"With heating the mode {fate}, so it never reaches n = {target:g}. Only the curve without heating does."
        ]
    return []


def cool(setup: Setup, n0: float = 100.0, *, target: float = 1.0, times_ms: ArrayLike | None = None) -> Cooling:
    """The phonon number of the selected mode against time, and the time that it takes to recool.

    The mode starts in a coherent state with a random phase, and the other modes rest. With W(n) from ``cooling_rate``,

        dn/dt = −W(n) n, and the recooling time is ∫ dn / (n W(n)) from target to n0

    A second curve adds the Lamb-Dicke heating A to dn/dt.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    n0 : float, default 100
        The phonon number at t = 0, up to 10⁶.
    target : float, default 1
        The phonon number at which the mode counts as recooled.
    times_ms : array_like, optional
        The times at which to give n, in ms. By default, 201 times that span the cooling.

    Returns
    -------
    Cooling
        - ``time_ms``, ``n``, ``n_with_heating``: the two curves.
        - ``recool_time_ms``, ``recool_time_with_heating_ms``: None if the target is never reached.
        - ``n0``, ``target``: as given.

    Examples
    --------
    >>> import coolcore
    >>> cooling = coolcore.cool(coolcore.load_setup("ba-experiment"), 100, times_ms=[0, 0.1, 0.2])
    >>> cooling.n.round(1)
    array([100. ,  83.5,  68.9])
    >>> round(cooling.recool_time_ms, 2)
    1.83
    """
    n0, target = checked_number("n0", n0, 0, MAX_N), checked_number("target", target, MIN_TARGET, MAX_N)
    times = None if times_ms is None else checked_list("times_ms", times_ms, 0, 1e12)
    motion = selected_mode(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    for_ms = 0.0 if times is None else float(times.max())
    plain, heated = (
        flow_from(setup, n0, heating, for_ms=for_ms) for heating in (0.0, lamb_dicke_rates.heating_per_ms[0])
    )
    warnings = mode_warnings(setup, motion, lamb_dicke_rates) + _recooling_warnings(setup, plain, heated, n0, target)
    if times is None:
        times = np.linspace(0, _span_ms((plain, heated), motion, n0, target), _TIMES)
    elif for_ms > (runaway := min(plain, heated, key=lambda flow: flow.duration)).duration:
        warnings.append(
            f"At {runaway.duration:.4g} ms n passes the limit of {runaway.end:g}, and is shown at that limit."
        )
    return Cooling(
        time_ms=times,
        n=plain.at(times),
        n_with_heating=heated.at(times),
        n0=n0,
        target=target,
        recool_time_ms=time_down_to(plain, n0, target),
        recool_time_with_heating_ms=time_down_to(heated, n0, target),
        warnings=tuple(warnings),
    )


def recool_times_on(table: RateTable, n0: Floats, target: float) -> Floats:
    """The recooling time in ms from each ``n0``, or infinity. The table must start at n = 0."""
    # Backwards in time, one path from the target passes every n0 that leads to it.
    upward = Flow(table.n, table.rate_per_ms * table.n, target)
    return np.where(n0 <= target, 0.0, upward.time_to(n0) if upward.direction > 0 else np.inf)


def recooling_times(setup: Setup, n0: ArrayLike | None = None, *, target: float = 1.0) -> Recooling:
    """The recooling time of the selected mode from many starting phonon numbers, as in Fig. 4a of the paper.

        t(n0) = ∫ dn / (n W(n)) from target to n0

    It leaves out heating, and diverges at the capture range.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    n0 : array_like, optional
        The starting phonon numbers, up to 10⁶. By default, 100 values from ``target`` to just under the capture range.
    target : float, default 1
        The phonon number at which the mode counts as recooled.

    Returns
    -------
    Recooling
        ``recool_time_ms`` from each ``n0`` to ``target``, or None where the mode is never recooled.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.recooling_times(coolcore.load_setup("ba-experiment"), [10, 1000, 5000])
    >>> [time and round(time, 1) for time in found.recool_time_ms]
    [0.8, 5.1, None]
    """
    target = checked_number("target", target, MIN_TARGET, MAX_N)
    starts = None if n0 is None else checked_list("n0", n0, 0, MAX_N)
    reach = 0.0 if starts is None else float(starts.max())
    check_reach(Segments(setup), "n0", reach)
    found = tabulate_rate(setup, reach=reach)
    if starts is None:
        top = 0.99 * found.capture_range if found.capture_range else Segments(setup).search_limit
        starts = np.geomspace(target, max(top, target), 100)
    times = recool_times_on(found.table, starts, target)
    motion = selected_mode(setup)
    warnings = mode_warnings(setup, motion, lamb_dicke(setup, motion))
    if found.capture_range and np.isinf(times).any():
        warnings.append(f"Above the capture range of {found.capture_range:.4g} the mode is never recooled.")
    finite = tuple(float(time) if math.isfinite(time) else None for time in times)
    return Recooling(n0=starts, recool_time_ms=finite, target=target, warnings=tuple(warnings))
