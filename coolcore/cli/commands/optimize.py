from pathlib import Path
from typing import Annotated, Literal

import typer

from coolcore.base.errors import InputError, quoted
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show

Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="PATH=LOW:HIGH",
        help="A value to search for, with its bounds. Repeatable. [default: every beam's detuning and strength]",
    ),
]
MaxSteadyN = Annotated[float | None, typer.Option("--max-steady-n", help="The highest steady-state n to accept.")]


def varied(texts: list[str] | None) -> dict[str, str]:
    """The --vary arguments, of which no two may name the same path."""
    found = options.pairs("--vary", texts)
    if len(found) < len(texts or ()):
        raise InputError("--vary names the same path twice.")
    return found


def bounds(texts: list[str] | None) -> dict[str, tuple[float, float]] | None:
    found = {}
    for path, text in varied(texts).items():
        try:
            low, high = map(float, text.replace("−", "-").split(":"))
        except ValueError:
            raise InputError(f"--vary takes PATH=LOW:HIGH, and {quoted(text)} is not LOW:HIGH.") from None
        found[path] = low, high
    return found or None


def optimize(
    setup: options.SetupSource,
    vary: Vary = None,
    objective: Annotated[
        Literal["recool_time", "slowest_mode", "capture_range", "steady_state_n"], typer.Option(help="What to improve.")
    ] = "recool_time",
    n0: options.Start = 100.0,
    target: options.Target = 1.0,
    modes: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,NAME", help="For slowest_mode: names, or groups such as radial or x. [default: all]"
        ),
    ] = None,
    temperature_mk: Annotated[float, typer.Option(help="For slowest_mode: the temperature of every mode.")] = 0.5,
    max_steady_n: MaxSteadyN = None,
    min_capture_range: Annotated[float | None, typer.Option(help="The least capture range to accept.")] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the optimised setup here.")] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """The best settings within bounds."""
    from coolcore import save_setup
    from coolcore.lab.tuning import optimiser

    with progress_bar() as progress:
        result = optimiser.optimize(
            options.setup_from(setup, overrides),
            bounds(vary),
            objective=objective,
            n0=n0,
            target=target,
            modes=None if modes is None else [name.strip() for name in modes.split(",") if name.strip()],
            temperature_mk=temperature_mk,
            max_steady_n=max_steady_n,
            min_capture_range=min_capture_range,
            seed=seed,
            threads=threads,
            max_minutes=max_minutes,
            progress=progress,
        )
    show(result, as_json)
    if output:
        save_setup(result.setup, output)
