"""`codawatch alerts ...`"""

import getpass
import json
import secrets
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from codawatch import times
from codawatch.alert_kinds import Kind
from codawatch.errors import CodawatchError, NotFoundError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_rows, print_table, printable, tell

if TYPE_CHECKING:
    from pathlib import Path

    from pydantic import BaseModel

    from codawatch.alerting.rows import AlertDetail, ListedAlert

Model = TypeVar("Model", bound="BaseModel")
Id = Annotated[int, typer.Argument(metavar="ID")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who. [default: your login]")]
Note = Annotated[str, typer.Option(metavar="TEXT")]
OnlyKind = Annotated[Kind | None, typer.Option(help="Only this kind.")]


def list_(
    status: Annotated[Literal["open", "acknowledged", "resolved"] | None, typer.Option(help="[default: all]")] = None,
    kind: OnlyKind = None,
    volcano: options.VolcanoName = None,
    start: options.Start = None,
    end: options.End = None,
    form: options.TableFormat = "table",
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Alerts, oldest first."""
    from codawatch.alerting.queries import alerts
    from codawatch.alerting.rows import ListedAlert, listed_alerts
    from codawatch.presenting.query import Query, volcano_names

    settings = options.settings_from(config)
    wanted = alerts.Filter(volcano_names(settings, volcano), Query.parse(start=start, end=end).period, status, kind)
    with options.existing_store(settings) as store:
        rows = listed_alerts(store, settings, alerts.list_alerts(store, wanted))
    if form != "table":
        print_rows(form, tuple(ListedAlert.__annotations__), rows)
    elif rows:
        lines = [_alert_cells(row) for row in rows]
        print_table(["id", "kind", "severity", "status", "opened", "closed", "summary"], lines, indent="")
    else:
        tell("no alerts")


def _alert_cells(alert: "ListedAlert") -> list[str]:
    return [
        str(alert["id"]),
        alert["kind"],
        alert["severity"],
        "silenced" if alert["silenced"] else alert["status"],
        alert["opened"].removesuffix("T00:00:00Z"),
        (alert["closed"] or "").removesuffix("T00:00:00Z"),
        alert["summary"],
    ]


def show(
    alert_id: Id,
    as_json: Annotated[bool, typer.Option("--json")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """One alert, with its events, its messages and the values that raised it."""
    from codawatch.alerting.rows import alert_detail

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        alert = alert_detail(store, settings, alert_id)
    if as_json:
        print(json.dumps(alert, ensure_ascii=False))
    else:
        _print_alert(alert)


def _print_alert(alert: "AlertDetail") -> None:
    heading = f"{alert['kind']} alert {alert['id']}, {alert['severity']}, {alert['status']}"
    print(f"{heading}, backfill" if alert["backfill"] else heading)
    print(printable(f"{alert['summary']} {alert['link']}"))
    events = []
    for event in alert["events"]:
        by = f" by {event['by']}" if event["by"] else ""
        events.append(f"{event['time']} {event['kind']}{by}: {event['text']}")
    print_list("events", events)
    messages = []
    for message in alert["messages"]:
        parts = [message["id"], message["target"], message["state"], message["attempts"], message["error"]]
        messages.append(" ".join(str(part) for part in parts if part))
    print_list("messages", messages)
    if evidence := alert["evidence"]:
        print("  values at its opening:")
        print_table(list(evidence[0]), [[str(value) for value in row.values()] for row in evidence], "    ")


def acknowledge(
    alert_id: Id, by: By = None, note: Note = "", config: options.SettingsFile = options.DEFAULT_SETTINGS
) -> None:
    """Say that someone has an alert in hand. It stays open."""
    _act(config, alert_id, by, note, resolves=False)


def resolve(
    alert_id: Id, by: By = None, note: Note = "", config: options.SettingsFile = options.DEFAULT_SETTINGS
) -> None:
    """Close an alert by hand. The same condition opens it again only by getting worse."""
    _act(config, alert_id, by, note, resolves=True)


def _act(config: "Path", alert_id: int, by: str | None, note: str, *, resolves: bool) -> None:
    from codawatch.alerting.rows import Remark, act

    settings = options.settings_from(config)
    remark = _valid(Remark, by=by, note=note)
    with options.existing_store(settings) as store:
        alert = act(store, settings, alert_id, remark, _login(by), resolves=resolves)
    tell(f"alert {alert_id} is {alert['status']}")


def silence(
    hours: Annotated[float | None, typer.Option(metavar="H", help="For so long; or give --end.")] = None,
    start: Annotated[str | None, typer.Option(metavar="WHEN", help="[default: now]")] = None,
    end: options.End = None,
    volcano: options.VolcanoName = None,
    station: Annotated[str | None, typer.Option(metavar="NET.STA", help="Only alerts of this station.")] = None,
    kind: OnlyKind = None,
    band: options.BandName = None,
    by: By = None,
    note: Note = "",
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Hold back messages for a time, as for maintenance. Alerts are still recorded."""
    from codawatch.alerting.rows import NewSilence, add_silence
    from codawatch.products.stations import watched_stations

    settings = options.settings_from(config)
    scope = {"volcano": options.only_volcano(settings, volcano).name, "station": station, "kind": kind, "band": band}
    new = _valid(NewSilence, **scope, start=start, end=end, hours=hours, by=by, note=note)
    with options.ready_store(settings) as store:
        made = add_silence(store, settings, new, _login(by), watched_stations)
    tell(f"silence {made['id']} lasts from {made['start']} to {made['end']}")


def silences(form: options.TableFormat = "table", config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Silences in force or to come."""
    from codawatch.alerting.queries.silences import list_silences
    from codawatch.alerting.rows import SilenceRow, silence_row
    from codawatch.presenting.query import ALWAYS, volcano_names

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        in_force = list_silences(store, volcano_names(settings, None), times.now(), ALWAYS.stop)
    print_rows(form, tuple(SilenceRow.__annotations__), [silence_row(silence) for silence in in_force])


def unsilence(silence_id: Id, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """End a silence now."""
    from codawatch.alerting.rows import end_silence

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        end_silence(store, settings, silence_id)
    tell(f"silence {silence_id} has ended")


def send_test(
    target: Annotated[str | None, typer.Option(metavar="NAME", help="[default: all]")] = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Send a message that is marked as a test. Nothing is stored."""
    from codawatch.alerting.delivery import UndeliveredError, deliver
    from codawatch.alerting.messages import trial_payload

    settings = options.settings_from(config)
    targets = settings.notify.targets
    if not targets:
        raise UsageError(f"{config} has no [[notify.target]], so alerts are sent nowhere")
    receivers = [receiver for receiver in targets if target in (None, receiver.name)]
    if not receivers:
        raise NotFoundError.among("target", target or "", (receiver.name for receiver in targets))
    failures = []
    for receiver in receivers:
        try:
            deliver(receiver, f"msg_test_{secrets.token_hex(10)}", trial_payload(settings, times.now()))
            tell(f"sent to {receiver.name}")
        except UndeliveredError as error:
            failures.append(f"{receiver.name}: {error}")
    if failures:
        raise CodawatchError("\n".join(failures))


def _login(given: str | None) -> str:
    try:
        return given or getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("say who you are with --by") from None


def _valid(model: type[Model], **values: object) -> Model:
    from pydantic import ValidationError

    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = (f"--{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}" for fault in error.errors())
        raise UsageError("\n".join(faults)) from None
