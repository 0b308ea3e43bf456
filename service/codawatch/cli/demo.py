"""`codawatch demo`"""

from pathlib import Path
from typing import Annotated

import typer

from codawatch import times
from codawatch.cli.run import run_and_report
from codawatch.cli.serve import listen, serve_on
from codawatch.terminal import options
from codawatch.terminal.output import progress, tell

LOOPBACK = "127.0.0.1"


def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where it is kept.")] = Path("codawatch-demo"),
    days: Annotated[int, typer.Option(min=4, max=730, help="Days to simulate; each takes 5 MB.")] = 60,
    serve: Annotated[bool, typer.Option(help="Serve the results afterwards.")] = True,
    port: options.Port = 8000,
    workers: options.Workers = None,
) -> None:
    """Simulate a five-station volcano, process it and serve it."""
    from codawatch.alerting.messages import alert_fields
    from codawatch.alerting.queries import alerts
    from codawatch.demo import build_observatory
    from codawatch.presenting.query import ALWAYS

    if serve:
        listen(LOOPBACK, port).close()  # fail now, not after the wait
    with progress() as on_progress:
        config = build_observatory(folder, days, times.day_of(times.now()), on_progress)
    # Simulated results must never land in the database that CODAWATCH_DATABASE_URL names.
    settings = options.settings_from(config, with_paths=True).model_copy(update={"database_url": None})
    settings = settings.model_copy(update={"api": settings.api.model_copy(update={"port": port})})  # for links
    run_and_report(settings, workers)
    with options.existing_store(settings) as store:
        for alert in alerts.list_alerts(store, alerts.Filter([settings.volcanoes[0].name], ALWAYS)):
            tell(f"{alert.kind} alert of {times.iso_day(alert.opened)}: {alert_fields(settings, alert)['summary']}")
    tell(f"the data is simulated; its settings are in {config}")
    if serve:
        serve_on(listen(LOOPBACK, port), settings, workers)
