from pathlib import Path
from typing import Annotated

import typer

from coolcore.base.errors import InputError
from coolcore.cli import options
from coolcore.cli.commands.optimize import varied
from coolcore.cli.output import progress_bar, show


def sweep(
    setup: options.SetupSource,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=LIST",
            help=f"A path and its values: {options.LIST}. Once or twice. [default: the first beam's detuning ± 2 MHz]",
        ),
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,NAME",
            help="Any of recool_time_ms, capture_range, steady_state_n, lamb_dicke_rate_per_ms, cooling_time_ms, "
            "effective_eta, thermal_rate_per_ms, slowest_rate_per_ms. [default: the first three]",
        ),
    ] = None,
    n0: options.Start = 100.0,
    target: options.Target = 1.0,
    temperature_mk: Annotated[float, typer.Option(help="For thermal rates: the temperature of every mode.")] = 0.5,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save to this .nc or .csv file, or resume from it.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    max_minutes: options.MaxMinutes = 30.0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """A map of cooling results over one or two settings."""
    from coolcore.lab import sweeps
    from coolcore.lab.sweeps.dataset import to_table
    from coolcore.lab.sweeps.running import DEFAULT_FIGURES

    loaded = options.setup_from(setup, overrides)
    beam = loaded.beams[0]
    texts = varied(vary) or {f"{beam.name}.detuning_mhz": f"{beam.detuning_mhz - 2}:{beam.detuning_mhz + 2}:21"}
    if len(texts) > 2:
        raise InputError(f"A sweep varies one or two paths, and --vary is given {len(texts)} times.")
    names = [name.strip() for text in figures or () for name in text.split(",") if name.strip()]
    with progress_bar() as progress:
        dataset = sweeps.sweep(
            loaded,
            {path: options.numbers("--vary", text) or [] for path, text in texts.items()},
            figures=names if figures else DEFAULT_FIGURES,
            n0=n0,
            target=target,
            temperature_mk=temperature_mk,
            seed=seed,
            path=output,
            scheduler=scheduler,
            threads=threads,
            max_minutes=max_minutes,
            progress=progress,
        )
    show(to_table(dataset), as_json)
