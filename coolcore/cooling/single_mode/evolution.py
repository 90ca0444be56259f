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
    """``n`` follows dn/dt = −W(n) n, as in the paper. ``n_with_heating`` adds the Lamb-Dicke heating."""

    columns = ("time_ms", "n", "n_with_heating")

    time_ms: Floats
    n: Floats
    n_with_heating: Floats
    n0: float
    target: float
    recool_time_ms: float | None
    """From ``n0`` to ``target``; None if it never gets there."""
    recool_time_with_heating_ms: float | None


@result
class Recooling(Result):
    """The time from each n₀ to the target, without heating. None where the mode is not recooled."""

    columns = ("n0", "recool_time_ms")

    n0: Floats
    recool_time_ms: tuple[float | None, ...]
    target: float


def flow_on(table: RateTable, start: float, heating_per_ms: float = 0.0) -> Flow:
    return Flow(table.n, heating_per_ms - table.rate_per_ms * table.n, start)


def check_reach(segments: Segments, name: str, n: float) -> None:
    if n > segments.edges[-1]:
        raise InputError(f"With so large an η, {name} can be at most {segments.edges[-1]:.3g}, but is {n:g}.")


def flow_from(setup: Setup, start: float, heating_per_ms: float = 0.0, *, for_ms: float = 0.0) -> Flow:
    """The path from ``start``: down for as far as it goes, or up by a good margin and for ``for_ms``."""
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
    time = 0.0 if n0 <= target else float(flow.time_to(target))
    return time if math.isfinite(time) else None


def idle_span_ms(motion: Motion) -> float:
    """The default time span for a mode whose n does not change: about a thousand of its periods."""
    return round_up(1000 * math.tau / (PER_MS * float(motion.omega[0])), (1,))


def _span_ms(flows: tuple[Flow, Flow], motion: Motion, n0: float, target: float) -> float:
    """Long enough to show where the mode is going."""
    for flow in flows:
        if flow.direction < 0:
            goal = max(min(target, n0) / 4, flow.end + 1e-3 * min(n0 - flow.end, 100 * flow.end))
        else:
            goal = min(max(10 * n0, 30.0), flow.end - 0.01 * (flow.end - n0))
        if 0 < (span := float(flow.time_to(goal))) < math.inf:
            return min(round_up(span), *(other.duration for other in flows))
    return min(idle_span_ms(motion), *(flow.duration for flow in flows))


def _fate(setup: Setup, plain: Flow, heated: Flow, n0: float, target: float) -> list[str]:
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
    """n(t) from a coherent state at ``n0``, and the recooling time ∫ dn / (n W(n)) down to ``target``."""
    n0, target = checked_number("n0", n0, 0, MAX_N), checked_number("target", target, MIN_TARGET, MAX_N)
    times = None if times_ms is None else checked_list("times_ms", times_ms, 0, 1e12)
    motion = selected_mode(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    for_ms = 0.0 if times is None else float(times.max())
    plain, heated = (
        flow_from(setup, n0, heating, for_ms=for_ms) for heating in (0.0, lamb_dicke_rates.heating_per_ms[0])
    )
    warnings = mode_warnings(setup, motion, lamb_dicke_rates) + _fate(setup, plain, heated, n0, target)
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
    """Infinite where the mode is not recooled. The table must start at n = 0."""
    # Backwards in time, one path from the target passes every n0 that leads to it.
    upward = Flow(table.n, table.rate_per_ms * table.n, target)
    return np.where(n0 <= target, 0.0, upward.time_to(n0) if upward.direction > 0 else np.inf)


def recooling_times(setup: Setup, n0: ArrayLike | None = None, *, target: float = 1.0) -> Recooling:
    """The recooling time against n₀; by default from ``target`` to just under the capture range."""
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
