"""The ``coolcore`` command. Each module of ``commands`` is one subcommand, with a function of its name.

Commands import the physics inside their functions, so that ``--help`` answers at once.
"""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

import coolcore
from coolcore.base.errors import InputError
from coolcore.base.terminal import SPELL_OUT, escaped
from coolcore.cli import commands


def _version(asked: bool) -> None:
    if asked:
        print(f"coolcore {coolcore.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Laser cooling of trapped ions beyond the Lamb-Dicke regime.

    Try: coolcore rate ba-experiment
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name))
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small: threads inside BLAS only get in the way of ours.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)  # a Windows pipe may have no η
    try:
        build_app()(arguments, prog_name="coolcore")
    except InputError as error:
        print("Error:", escaped(str(error), keep="\n"), file=sys.stderr)
        sys.exit(2)
