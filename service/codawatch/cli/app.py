"""The commands, and how their errors become exit statuses."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from codawatch import __version__
from codawatch.cli import alerts, check, demo, events, init, jobs, plot, rename, run, serve, status, token, upkeep
from codawatch.errors import CodawatchError, UsageError
from codawatch.products.dvv.commands import export, import_, replay
from codawatch.products.images.commands import export as export_image
from codawatch.products.images.commands import image
from codawatch.products.structure.commands import dispersion, invert
from codawatch.products.structure.commands import stored as structure
from codawatch.products.tensors.commands import fitting
from codawatch.products.tensors.commands import stored as tensors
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
    @functools.wraps(command)
    def explained(**options: object) -> None:
        try:
            command(**options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (CodawatchError, OSError) as error:
            named = isinstance(error, OSError) and error.filename
            message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else str(error)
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


_export = _group("Write results as CSV, SAC or miniSEED.")
_import = _group("Take in results made elsewhere.")
_jobs = _group("List jobs, and try failed ones again.")
_token = _group("Make and revoke API tokens.")
_alerts = _group("See, acknowledge, resolve, silence and test alerts.")
_request = _group("Make a product due now.")
_rename = _group("Move stored results to a new name.")
for _where, _name, _command in (
    (app, "init", init.init),
    (app, "check", check.check),
    (app, "run", run.run),
    (app, "status", status.status),
    (app, "plot", plot.plot),
    (app, "serve", serve.serve),
    (app, "api", serve.api),
    (app, "worker", serve.worker),
    (app, "health", upkeep.health),
    (app, "migrate", upkeep.migrate),
    (app, "events", events.events),
    (app, "image", image.image),
    (app, "dispersion", dispersion.dispersion),
    (app, "invert", invert.invert),
    (app, "moment-tensor", fitting.moment_tensor),
    (app, "compare-models", fitting.compare_models),
    (_request, "dispersion", structure.request_dispersion),
    (_request, "joint", structure.request_joint),
    (_request, "tensor", tensors.request_tensor),
    (_rename, "volcano", rename.volcano),
    (_rename, "band", rename.band),
    (app, "demo", demo.demo),
    (app, "replay", replay.replay),
    (_alerts, "list", alerts.list_),
    (_alerts, "show", alerts.show),
    (_alerts, "acknowledge", alerts.acknowledge),
    (_alerts, "resolve", alerts.resolve),
    (_alerts, "silence", alerts.silence),
    (_alerts, "silences", alerts.silences),
    (_alerts, "unsilence", alerts.unsilence),
    (_alerts, "test", alerts.send_test),
    (_jobs, "list", jobs.list_),
    (_jobs, "retry", jobs.retry),
    (_token, "create", token.create),
    (_token, "list", token.list_),
    (_token, "revoke", token.revoke),
    (_export, "dvv", export.dvv),
    (_export, "network", export.network),
    (_export, "stations", export.stations),
    (_export, "rsam", export.rsam),
    (_export, "correlations", export.correlations),
    (_export, "matrix", export.matrix),
    (_export, "earthquakes", export.earthquakes),
    (_export, "image", export_image.image),
    (_export, "structure", structure.export_structure),
    (_export, "joint", structure.export_joint),
    (_export, "tensors", tensors.export_tensors),
    (_export, "model", structure.export_model),
    (_export, "versions", export.versions),
    (_import, "correlations", import_.correlations),
    (_import, "earthquakes", import_.earthquakes),
    (_import, "remove", import_.remove),
):
    _add(_where, _name, _command)
app.add_typer(_export, name="export")
app.add_typer(_import, name="import")
app.add_typer(_jobs, name="jobs")
app.add_typer(_token, name="token")
app.add_typer(_alerts, name="alerts")
app.add_typer(_request, name="request")
app.add_typer(_rename, name="rename")
