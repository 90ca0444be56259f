from typing import Annotated, Literal

import typer

import coolcore
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show


def quantum(
    setup: options.SetupSource,
    n0: Annotated[float | None, typer.Option("--n0", help="The phonon number at the start. [default: 100]")] = None,
    times_ms: Annotated[str | None, typer.Option(metavar="LIST", help=f"Times in ms: {options.LIST}.")] = None,
    state: Annotated[
        Literal["pac", "thermal"] | None, typer.Option(help="Start phase-averaged coherent, or thermal. [default: pac]")
    ] = None,
    n: Annotated[
        str | None, typer.Option("--n", metavar="LIST", help="Give W at these n in all three models, in place of n(t).")
    ] = None,
    max_memory_gb: Annotated[
        float | None, typer.Option(help="Refuse work that needs more memory, in GB. [default: half of what is free]")
    ] = None,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """n(t) or W(n) from the fully quantum model."""
    loaded, times = options.setup_from(setup, overrides), options.numbers("--times-ms", times_ms)
    points = options.numbers("--n", n)
    if points and (n0, times, state) != (None, None, None):
        raise coolcore.InputError("--n asks for rates, so it cannot go with --n0, --times-ms or --state.")
    result: coolcore.Result
    with progress_bar() as progress:
        if points:
            result = coolcore.quantum_rate(
                loaded, points, max_memory_gb=max_memory_gb, max_minutes=max_minutes, progress=progress
            )
        else:
            result = coolcore.quantum(
                loaded,
                100.0 if n0 is None else n0,
                times,
                state=state or "pac",
                max_memory_gb=max_memory_gb,
                max_minutes=max_minutes,
                progress=progress,
            )
    show(result, as_json)
