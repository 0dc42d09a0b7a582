"""`status`, `verify`, `doctor` and `compile`."""

import sys
from typing import Any

import click

from .. import jobs
from . import options
from .output import print_blocks, print_json, show


@click.command()
@click.argument("store")
@options.as_json
def status(store: str, as_json: bool) -> None:
    """Show how much of a store is done."""
    show(jobs.status(store), as_json)


@click.command()
@click.argument("store")
@click.option("--repair", is_flag=True, help="Recompute missing and damaged chunks.")
@options.compute
@options.as_json
def verify(as_json: bool, **arguments: Any) -> None:
    """Check every chunk of a store. Exits with 1 if any is unsound."""
    state = jobs.verify(**arguments)
    show(state, as_json)
    sys.exit(0 if state["ok"] else 1)


@click.command()
@click.option("--out", metavar="STORE", help="Also check that workers can write there.")
@options.compute
@options.as_json
def doctor(as_json: bool, **arguments: Any) -> None:
    """Check a cluster's workers. Exits with 1 if any is unfit."""
    found = jobs.doctor(**arguments)
    show(found, as_json)
    sys.exit(0 if found["ok"] else 1)


@click.command("compile")
@click.option("--portable", is_flag=True, help="For any x86 CPU with AVX2, as in an image.")
@options.as_json
def compile_kernels(portable: bool, as_json: bool) -> None:
    """Compile every command's kernels now, so that no later run waits."""
    folder = str(jobs.compile_kernels(portable=portable))
    print_json({"folder": folder}) if as_json else print_blocks([f"Kernels are in {folder}"])


COMMANDS = (status, verify, doctor, compile_kernels)
