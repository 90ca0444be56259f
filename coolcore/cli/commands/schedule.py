from pathlib import Path
from typing import Annotated

import typer

from coolcore.base.errors import InputError
from coolcore.cli import options
from coolcore.cli.commands.optimize import MaxSteadyN, Vary, bounds
from coolcore.cli.output import progress_bar, show


def schedule(
    setup: options.SetupSource,
    vary: Vary = None,
    stages: Annotated[int, typer.Option(help="From 2 to 5.")] = 3,
    n0: options.Start = 2000.0,
    target: options.Target = 1.0,
    max_steady_n: MaxSteadyN = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the stages here, as CSV.")] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Stages of settings that catch a hot ion and finish cold."""
    from coolcore.base.text import write_text
    from coolcore.lab.tuning.schedule import schedule as find_schedule

    loaded = options.setup_from(setup, overrides)
    if output and output.resolve() == Path(setup).resolve():
        raise InputError("--output names the setup itself. Choose another file for the stages.")
    with progress_bar() as progress:
        result = find_schedule(
            loaded,
            bounds(vary),
            stages=stages,
            n0=n0,
            target=target,
            max_steady_n=max_steady_n,
            seed=seed,
            threads=threads,
            max_minutes=max_minutes,
            progress=progress,
        )
    show(result, as_json)
    if output:
        write_text(output, result.to_csv())
