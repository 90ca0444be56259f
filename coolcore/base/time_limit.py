"""The limit on how long a calculation may take."""

from coolcore.base.errors import InputError, checked_number
from coolcore.base.progress import Progress, Step, duration_text

DEFAULT_MAX_MINUTES = 30.0


def announce(seconds: float, max_minutes: float, progress: Progress) -> None:
    """Say how long a calculation should take, or refuse it if that is longer than its caller allows."""
    if seconds > 60 * checked_number("max_minutes", max_minutes):
        raise InputError(
            f"This would take about {duration_text(seconds)}, and the limit is {duration_text(60 * max_minutes)}. "
            "Ask for less, or raise max_minutes."
        )
    progress(Step(0.0, f"About {duration_text(seconds)}"))
