"""Results to standard output, and progress to standard error."""

import contextlib
import json
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from coolcore.base import time_limit
from coolcore.base.progress import Progress, Step, at_checkpoints
from coolcore.base.terminal import escaped

if TYPE_CHECKING:
    from coolcore.base.results import Result

_QUIET_SECONDS = 3.0


def show(result: "Result", as_json: bool, **more: "Result") -> None:
    """Print a result. Further results follow it as text, or go under their names in its JSON."""
    if as_json:
        print(json.dumps(result.to_dict() | {name: each.to_dict() for name, each in more.items()}, allow_nan=False))
    else:
        print("\n\n".join(each.to_text() for each in (result, *more.values())))


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere, a line at the start, at each quarter, and at doubling intervals."""
    if not sys.stderr.isatty():
        said: set[int] = set()
        began, due = time_limit.now(), _QUIET_SECONDS

        def line(step: Step) -> None:
            nonlocal due
            elapsed, quarter = time_limit.now() - began, int(4 * step.fraction)
            if quarter not in said or elapsed > due:
                said.add(quarter)
                due = max(due, 2 * elapsed)
                print(f"{step.fraction:4.0%} {escaped(step.message)}", file=sys.stderr, flush=True)

        yield line
        return
    import rich.console
    import rich.markup
    import rich.progress

    # The step's message holds the estimate, so rich's own is left out.
    columns = *rich.progress.Progress.get_default_columns()[:3], rich.progress.TimeElapsedColumn()
    with rich.progress.Progress(*columns, console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda step: bar.update(
            task, completed=step.fraction, description=rich.markup.escape(escaped(step.message))
        )


@contextlib.contextmanager
def signs_of_life() -> Iterator[None]:
    """For solves of unknown length. Once one has taken a while, say so, at doubling intervals."""
    began, said = time.monotonic(), 0

    def line() -> None:
        nonlocal said
        if (seconds := time.monotonic() - began) > _QUIET_SECONDS * 2**said:
            said += 1
            print(f"Still solving, after {seconds:.0f} s", file=sys.stderr, flush=True)

    with at_checkpoints(line):
        yield
