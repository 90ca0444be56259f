from typing import Annotated

import typer

import coolcore
from coolcore.cli.options import Json, Overrides, SetupSource, setup_from
from coolcore.cli.output import show


def beams(
    setup: SetupSource,
    waist_um: Annotated[
        float | None, typer.Option(help="The 1/e² radius in µm, for the power of beams without a waist.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Each beam in the lab's units, and its polarisation."""
    show(coolcore.beams(setup_from(setup, overrides), waist_um=waist_um), as_json)
