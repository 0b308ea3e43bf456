"""The commands, and how their errors become exit statuses."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from codawatch import __version__
from codawatch.cli import (
    alerts,
    check,
    demo,
    earthquakes,
    events,
    init,
    jobs,
    plot,
    rename,
    run,
    serve,
    status,
    token,
    upkeep,
)
from codawatch.errors import CodawatchError, UsageError
from codawatch.products import PRODUCTS
from codawatch.products.product import Command
from codawatch.terminal.output import tell


def _group(text: str) -> typer.Typer:
    return typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _add(group: typer.Typer, name: str, command: Callable[..., None]) -> None:
    """Add a command, whose foreseen errors become messages and an exit status."""

    @functools.wraps(command)
    def explained(**options: object) -> None:
        try:
            command(**options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (CodawatchError, OSError) as error:
            message = str(error)
            if isinstance(error, OSError) and error.filename:
                message = f"{error.filename}: {error.strerror}"
            for line in message.split("\n"):
                tell(line, logging.ERROR)
            raise typer.Exit(2 if isinstance(error, UsageError) else 1) from None

    group.command(name)(explained)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"codawatch {__version__}")
        raise typer.Exit


app = _group("Monitor volcanoes by seismic velocity change (dv/v). Start with `init`, or try `demo`.")


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


_FIRST_COMMANDS = (
    Command("init", init.init),
    Command("check", check.check),
    Command("run", run.run),
    Command("status", status.status),
    Command("plot", plot.plot),
    Command("serve", serve.serve),
    Command("api", serve.api),
    Command("worker", serve.worker),
    Command("health", upkeep.health),
    Command("migrate", upkeep.migrate),
    Command("events", events.events),
)
_LAST_COMMANDS = (
    Command("demo", demo.demo),
    Command("export earthquakes", earthquakes.export_counts),
    Command("import earthquakes", earthquakes.import_catalog),
    Command("jobs list", jobs.list_),
    Command("jobs retry", jobs.retry),
    Command("token create", token.create),
    Command("token list", token.list_),
    Command("token revoke", token.revoke),
    Command("alerts list", alerts.list_),
    Command("alerts show", alerts.show),
    Command("alerts acknowledge", alerts.acknowledge),
    Command("alerts resolve", alerts.resolve),
    Command("alerts silence", alerts.silence),
    Command("alerts silences", alerts.silences),
    Command("alerts unsilence", alerts.unsilence),
    Command("alerts test", alerts.send_test),
    Command("rename volcano", rename.volcano),
    Command("rename band", rename.band),
)
_GROUPS = {
    "export": "Write results as CSV, SAC or miniSEED.",
    "import": "Take in results made elsewhere.",
    "jobs": "List jobs, and try failed ones again.",
    "token": "Make and revoke API tokens.",
    "alerts": "See, acknowledge, resolve, silence and test alerts.",
    "request": "Make a product due now.",
    "rename": "Move stored results to a new name.",
}


def _add_commands() -> None:
    groups = {name: _group(text) for name, text in _GROUPS.items()}
    of_products = [command for product in PRODUCTS for command in product.commands()]
    for command in (*_FIRST_COMMANDS, *of_products, *_LAST_COMMANDS):
        group_name, _, name = command.words.rpartition(" ")
        _add(groups[group_name] if group_name else app, name, command.function)
    for name, group in groups.items():
        app.add_typer(group, name=name)


_add_commands()
