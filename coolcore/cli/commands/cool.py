from typing import Annotated

import typer

import coolcore
from coolcore.cli.options import LIST, Json, Overrides, SetupSource, Start, Target, numbers, setup_from
from coolcore.cli.output import show, signs_of_life


@signs_of_life()
def cool(
    setup: SetupSource,
    n0: Start = 100.0,
    target: Target = 1.0,
    times_ms: Annotated[str | None, typer.Option(metavar="LIST", help=f"Times in ms: {LIST}.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """The phonon number against time, and the recooling time."""
    loaded = setup_from(setup, overrides)
    result = coolcore.cool(loaded, n0, target=target, times_ms=numbers("--times-ms", times_ms))
    if times_ms is None and not as_json:
        result = coolcore.cool(loaded, n0, target=target, times_ms=result.time_ms[::10])
    show(result, as_json)
