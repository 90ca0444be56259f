from pathlib import Path
from typing import Annotated

import typer

import coolcore
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show


def fit(
    setup: options.Source,
    scan: Annotated[str, typer.Argument(metavar="SCAN", help="The scan's file, or 'example' for a simulated one.")],
    beam: options.BeamName = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH,PATH",
            help="What to fit: parameter paths, temperature_mk, offset_mhz. "
            "[default: all strengths, and the other beams' detunings and linewidths]",
        ),
    ] = None,
    temperature_mk: Annotated[float | None, typer.Option(help="The crystal's temperature. [default: fitted]")] = None,
    x: options.XColumn = None,
    y: options.YColumn = None,
    error: options.ErrorColumn = None,
    unit: options.Unit = None,
    decimal: options.Decimal = None,
    scale: Annotated[float, typer.Option(help="detuning = scale × x + offset; 2 for a double pass.")] = 1.0,
    offset_mhz: Annotated[float, typer.Option(help="See --scale.")] = 0.0,
    predict: Annotated[bool, typer.Option("--predict", help="Add the cooling figures, with error bands.")] = False,
    n0: options.Start = 100.0,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted setup here.")] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fit a measured fluorescence scan."""
    loaded = options.setup_from(setup, overrides)
    is_example = scan == "example" and not Path(scan).is_file()
    if output and not is_example and output.resolve() == Path(scan).resolve():
        raise coolcore.InputError("--output names the scan itself. Choose another file for the fitted setup.")
    data = (
        coolcore.example_scan()
        if is_example
        else coolcore.read_scan(
            scan,
            x=x,
            y=y,
            error=error,
            unit=unit,
            decimal=decimal,
            scale=scale,
            offset_mhz=offset_mhz,
        )
    )
    paths = None if vary is None else [path.strip() for text in vary for path in text.split(",") if path.strip()]
    with progress_bar() as progress:
        result = coolcore.fit(loaded, data, beam=beam, vary=paths, temperature_mk=temperature_mk, progress=progress)
        extra = {"prediction": coolcore.predict(result, n0, progress=progress)} if predict else {}
    show(result, as_json, **extra)
    if output:
        coolcore.save_setup(result.setup, output)
