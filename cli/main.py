"""The `wearout` command: its subcommands, messages and exit codes."""

import gc
import logging
import signal
import sys

import click

from ..cluster.errors import InputError, RunError
from . import catalogue, fitting, htol, population, studies


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="wearout")
def wearout() -> None:
    """Semiconductor reliability at scale.

    \b
    Try:  wearout example plastic-package
          wearout simulate plastic-package.toml --samples 1e6
    """


for module in (population, fitting, htol, studies, catalogue):
    for command in module.COMMANDS:
        wearout.add_command(command)


def main() -> None:
    # Imports make a million lasting objects; sweeping them is a fifth of a short run.
    gc.set_threshold(200_000, 20, 20)
    messages = logging.getLogger("wearout")
    messages.addHandler(logging.StreamHandler())
    messages.setLevel(logging.INFO)
    messages.propagate = False
    # A batch system's polite kill gets the same clean shutdown as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        wearout(prog_name="wearout")
    except (InputError, RunError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()
