from typing import Annotated

import typer

import coolcore
from coolcore.cli import options
from coolcore.cli.output import show


def fit_cooling(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A table of cooling times and mean phonon numbers.")],
    target: options.Target = 1.0,
    x: options.XColumn = None,
    y: options.YColumn = None,
    error: options.ErrorColumn = None,
    block: options.BlockOption = None,
    where: options.WhereOption = None,
    unit: options.Unit = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Fit measured n(t) to an exponential."""
    measured = coolcore.read_cooling_data(
        data,
        x=x,
        y=y,
        error=error,
        unit=unit,
        decimal=decimal,
        block=block,
        where=options.pairs("--where", where, "COLUMN"),
    )
    show(coolcore.fit_cooling(measured, target=target), as_json)
