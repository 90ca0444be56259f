import os
from pathlib import Path
from typing import Annotated, Any

import typer

import coolcore
from coolcore.base.text import write_text
from coolcore.cli import options
from coolcore.cli.output import progress_bar, show


def fit(
    setup: options.SetupSource,
    scans: Annotated[
        list[str],
        typer.Argument(
            metavar="SCAN...",
            help="The scan's file, or 'example' for a simulated one. Several files, or a folder, give a table of the "
            "fitted values, the predicted cooling and the suggested corrections against time.",
        ),
    ],
    beam: options.BeamName = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH,PATH",
            help="What to fit: parameter paths, temperature_mk, offset_mhz. "
            "[default: all strengths, and the other beams' detunings and linewidths]",
        ),
    ] = None,
    temperature_mk: Annotated[float | None, typer.Option(help="The temperature in mK. [default: fitted]")] = None,
    x: options.XColumn = None,
    y: options.YColumn = None,
    error: options.ErrorColumn = None,
    block: options.BlockOption = None,
    where: options.WhereOption = None,
    unit: options.Unit = None,
    decimal: options.Decimal = None,
    scale: Annotated[float, typer.Option(help="detuning = scale × x + offset; 2 for a double pass.")] = 1.0,
    offset_mhz: Annotated[float, typer.Option(help="The offset in MHz. See --scale.")] = 0.0,
    predict: Annotated[bool, typer.Option("--predict", help="Add the predicted cooling, with error bands.")] = False,
    n0: options.Start = 100.0,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the fitted setup here. Of several scans, the newest's.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table against time here, as CSV.")
    ] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fit a measured fluorescence scan, or a series of them."""
    loaded = options.setup_from(setup, overrides)
    for option, file in (("--output", output), ("--table", table)):
        if file and file.resolve() in [Path(scan).resolve() for scan in scans]:
            raise coolcore.InputError(f"{option} names the scan itself. Choose another file to write to.")
    reading: dict[str, Any] = {
        "x": x,
        "y": y,
        "error": error,
        "block": block,
        "where": options.pairs("--where", where, "COLUMN"),
        "unit": unit,
        "decimal": decimal,
        "scale": scale,
        "offset_mhz": offset_mhz,
    }
    paths = None if vary is None else [path.strip() for text in vary for path in text.split(",") if path.strip()]
    fitting: dict[str, Any] = {"beam": beam, "vary": paths, "temperature_mk": temperature_mk}
    if len(scans) > 1 or table or os.path.isdir(scans[0]):  # noqa: PTH112 (Path.is_dir raises on long names)
        with progress_bar() as progress:
            series = coolcore.fit_scans(loaded, scans, n0=n0, progress=progress, **fitting, **reading)
        show(series, as_json)
        if table:
            write_text(table, series.to_csv())
        fitted = series.setup
    else:
        is_example = scans[0] == "example" and not Path(scans[0]).is_file()
        data = coolcore.example_scan() if is_example else coolcore.read_scan(scans[0], **reading)
        with progress_bar() as progress:
            result = coolcore.fit(loaded, data, progress=progress, **fitting)
            extra = {"prediction": coolcore.predict(result, n0, progress=progress)} if predict else {}
        show(result, as_json, **extra)
        fitted = result.setup
    if output and fitted:
        coolcore.save_setup(fitted, output)
