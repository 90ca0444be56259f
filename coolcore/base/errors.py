"""The package's two exceptions, and the checks of numbers that raise ``InputError``."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Input that has no answer. It is a ``ValueError``, whose message names the cause and can be shown as it is.

    Examples
    --------
    >>> import coolcore
    >>> try:
    ...     coolcore.cool(coolcore.load_setup("doppler"), n0=-1)
    ... except coolcore.InputError as error:
    ...     print(error)
    n0 must not be negative, but is -1.
    """


class Cancelled(Exception):
    """Raise this in a ``progress`` callback to stop the calculation. It then reaches the calculation's caller.

    Examples
    --------
    >>> import coolcore
    >>> def stop(step):
    ...     raise coolcore.Cancelled
    >>> try:
    ...     coolcore.multimode(coolcore.load_setup("doppler"), progress=stop)
    ... except coolcore.Cancelled:
    ...     print("stopped")
    stopped
    """


def quoted(value: object) -> str:
    """The repr of a user's value, cut short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to ``word``, or else lists the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    word = word[:100].lower()
    near = [choice for choice in by_lower if len(word) > 1 and choice.startswith(word)]
    near = near if len(near) == 1 else difflib.get_close_matches(word, by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:16])}{', ...' if len(names) > 16 else ''}."


def checked_number(name: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    """``value`` as a float, if it is a finite number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}.")
    number = float(value)
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}.")
    if number < low:
        rule = "must not be negative" if low == 0 else f"must be at least {low:g}"
        raise InputError(f"{name} {rule}, but is {number:g}.")
    if number > high:
        raise InputError(f"{name} = {number:.10g} is past the limit of {high:g}.")
    return number


def checked_count(name: str, value: object, low: int, high: int) -> int:
    """``value`` as an int, if it is a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {quoted(value)}.")
    return int(value)
