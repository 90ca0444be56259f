from typing import Annotated, Literal

import typer

import coolcore
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show


def multimode(
    setup: options.SetupSource,
    temperature_mk: Annotated[
        float | None, typer.Option(help="The temperature of every mode, in mK. [default: 0.5]")
    ] = None,
    state: Annotated[
        Literal["thermal", "pac", "single"] | None,
        typer.Option(help="All modes thermal, all coherent, or one coherent at a time. [default: thermal]"),
    ] = None,
    n: Annotated[
        str | None, typer.Option("--n", metavar="LIST", help="One n for each mode, in place of a temperature.")
    ] = None,
    relative_error: options.RelativeError = 0.02,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Each mode's cooling rate while all modes are hot."""
    with progress_bar() as progress:
        result = coolcore.multimode(
            options.setup_from(setup, overrides),
            temperature_mk,
            n=options.numbers("--n", n),
            state=state,
            relative_error=relative_error,
            seed=seed,
            threads=threads,
            max_minutes=max_minutes,
            progress=progress,
        )
    show(result, as_json)
