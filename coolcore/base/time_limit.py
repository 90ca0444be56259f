"""The running estimate of a long calculation's time, and the limit on it.

A calculation only reports what share of its work is done. The decorators here measure its pace, add the time
that is left to every report, and repeat the last report at checkpoints.
"""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from coolcore.base.errors import Cancelled, InputError, checked_number
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step, at_checkpoints, duration_text, silent

P = ParamSpec("P")
T = TypeVar("T")

DEFAULT_MAX_MINUTES = 30.0
_FORECAST_WEIGHT = 0.01
"""The forecast counts as much as a measurement of the pace over this share of the work."""
_WAITING_SHARE, _WAITING_S = 0.05, 20.0
"""Time alone moves the bar by up to this share, half of it in so many seconds, so that it never stands still."""

_inside_another = ContextVar("inside_another", default=False)


def now() -> float:
    """The clock of every estimate and limit, in seconds."""
    return time.monotonic()


def _refusal(seconds: float, max_minutes: float, opening: str = "This") -> InputError:
    return InputError(
        f"{opening} would take about {duration_text(seconds)}, and the limit is {duration_text(60 * max_minutes)}. "
        "Ask for less, or raise max_minutes."
    )


def check_forecast(seconds: float, max_minutes: float) -> None:
    if seconds > 60 * checked_number("max_minutes", max_minutes):
        raise _refusal(seconds, max_minutes)


def announce(seconds: float, max_minutes: float, progress: Progress) -> None:
    """Report the forecast that a count of operations gives, or refuse the work if that is past the limit."""
    check_forecast(seconds, max_minutes)
    progress(Step(0.0, "Preparing", remaining_s=seconds))


class _PastLimit(Cancelled):
    """Not an InputError, which the calculation might catch and take for a fault of one setting."""


class Stopwatch:
    """A ``Progress`` that passes each step on with the time that is left, and with a fraction that only rises."""

    def __init__(self, progress: Progress, limit_s: float | None = None) -> None:
        self._progress, self._limit_s = progress, limit_s
        self._started = self._reported = now()
        self._last, self._bar_left = Step(0.0, "Preparing"), 1.0
        self._forecast_s: float | None = None
        self._first_work: tuple[float, float] | None = None
        self.elapsed_s, self.total_s = 0.0, 0.0
        self.partial: Any = None

    def _remaining_s(self, fraction: float) -> float | None:
        """The pace is measured from the first report of work done, since preparing and compiling do not recur."""
        if self._first_work is None:
            return None if self._forecast_s is None else max(self._forecast_s, self.elapsed_s)
        began, before = self._first_work
        seconds, share = self.elapsed_s - began, max(fraction - before, 0.0)
        if self._forecast_s is None:
            return (1 - fraction) * seconds / share if share >= _FORECAST_WEIGHT else None
        return (1 - fraction) * (seconds + _FORECAST_WEIGHT * self._forecast_s) / (share + _FORECAST_WEIGHT)

    def __call__(self, step: Step) -> None:
        self._reported = now()
        self.elapsed_s = self._reported - self._started
        if step.remaining_s is not None and self._first_work is None:
            self._forecast_s = step.remaining_s
        if step.fraction > 0 and self._first_work is None:
            self._first_work = self.elapsed_s, step.fraction
        # A calculation may find more to do, and lower its fraction. The bar then goes on from where it is.
        if step.fraction > self._last.fraction:
            self._bar_left *= (1 - step.fraction) / (1 - self._last.fraction)
        self._last = Step(step.fraction, step.message)
        self.partial = self.partial if step.partial is None else step.partial
        remaining = self._remaining_s(step.fraction)
        self.total_s = self.elapsed_s + (remaining or 0.0)
        if self._limit_s is not None and step.fraction < 1:
            # Early estimates are rough, so only a clear overrun is stopped before the limit.
            hopeless = self.elapsed_s > 0.1 * self._limit_s and self.total_s > 2 * self._limit_s
            if hopeless or self.elapsed_s > self._limit_s:
                raise _PastLimit
        waited = _WAITING_SHARE * self.elapsed_s / (self.elapsed_s + _WAITING_S)
        message = f"{step.message}, about {duration_text(remaining)} left" if remaining else step.message
        self._progress(Step(1 - self._bar_left * (1 - waited), message, step.partial, remaining))

    def repeat(self) -> None:
        if now() - self._reported >= REPORT_INTERVAL_S:
            self(self._last)


@contextlib.contextmanager
def as_subtask() -> Iterator[None]:
    """Calculations inside belong to a larger one. They keep no time themselves, so no clock changes their results."""
    token = _inside_another.set(True)
    try:
        yield
    finally:
        _inside_another.reset(token)


def _stopped(stopwatch: Stopwatch, max_minutes: float) -> Any:
    """The result so far with a warning, if the time is used up. Otherwise a refusal."""
    if stopwatch.elapsed_s <= 60 * max_minutes:
        raise _refusal(stopwatch.total_s, max_minutes, "At the pace measured so far, this") from None
    limit = f"the limit of {duration_text(60 * max_minutes)}"
    if stopwatch.partial is None:
        raise InputError(f"This has passed {limit} with no result yet. Ask for less, or raise max_minutes.") from None
    warning = f"This result is unfinished: the calculation was stopped at {limit}. Raise max_minutes for all of it."
    return dataclasses.replace(stopwatch.partial, warnings=(warning, *stopwatch.partial.warnings))


def _with_stopwatch(function: Callable[P, T], limited: bool) -> Callable[P, T]:
    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        if _inside_another.get():
            return function(*args, **kwargs)
        options: dict[str, Any] = kwargs
        max_minutes = checked_number("max_minutes", options.get("max_minutes", DEFAULT_MAX_MINUTES))
        stopwatch = Stopwatch(options.get("progress", silent), 60 * max_minutes if limited else None)
        options["progress"] = stopwatch
        try:
            with as_subtask(), at_checkpoints(stopwatch.repeat):
                return function(*args, **kwargs)
        except _PastLimit:
            return _stopped(stopwatch, max_minutes)

    return run


def timed(function: Callable[P, T]) -> Callable[P, T]:
    """Give a running estimate to a calculation that takes the keyword ``progress``. Any limit is its own affair."""
    return _with_stopwatch(function, limited=False)


def time_limited(function: Callable[P, T]) -> Callable[P, T]:
    """``timed``, and held to its keyword ``max_minutes``.

    Once a tenth of that time has gone, work that would take over twice the limit is refused. Work that reaches the
    limit returns its last partial result with a warning.
    """
    return _with_stopwatch(function, limited=True)
