from typing import Annotated

import typer

import coolcore
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show, signs_of_life


def spectrum(
    setup: options.SetupSource,
    beam: options.BeamName = None,
    detunings: Annotated[str | None, typer.Option(metavar="LIST", help=f"In MHz: {options.LIST}.")] = None,
    temperature_mk: Annotated[float, typer.Option(help="The temperature of every mode, in mK.")] = 0.0,
    sampled: Annotated[
        bool, typer.Option("--sampled", help="Sample thermal trajectories: slow, but to all orders.")
    ] = False,
    relative_error: options.RelativeError = 0.02,
    seed: options.Seed = 0,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fluorescence against one beam's detuning."""
    loaded, points = options.setup_from(setup, overrides), options.numbers("--detunings", detunings)
    if not sampled:
        with signs_of_life():
            show(coolcore.spectrum(loaded, points, beam=beam, temperature_mk=temperature_mk), as_json)
        return
    with progress_bar() as progress:
        result = coolcore.sampled_spectrum(
            loaded,
            points,
            beam=beam,
            temperature_mk=temperature_mk,
            relative_error=relative_error,
            seed=seed,
            max_minutes=max_minutes,
            progress=progress,
        )
    show(result, as_json)
