"""Give a volcano or a band another name, with its results, alerts and silences."""

from collections.abc import Collection, Sequence

from codawatch.alerting.life_cycle import LifeCycle
from codawatch.alerting.queries import alerts
from codawatch.alerting.queries.alerts import Alert
from codawatch.alerting.queries.renaming import move_band_alerts, rename_in_messages
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.earthquakes.queries import event_records
from codawatch.errors import CodawatchError, NotFoundError, UsageError
from codawatch.products import PRODUCTS
from codawatch.products.schema import all_tables
from codawatch.store import Store, renaming, versions, workers
from codawatch.waveforms.freshness import is_alive
from codawatch.waveforms.queries import surveys
from codawatch.waveforms.stations import move_station_copies


def rename_volcano(store: Store, settings: Settings, old: str, new: str, now: int) -> None:
    """
    Give all that is stored of a volcano to a new name, joined with whatever that name has already.

    The settings must have one of the two names.
    """
    configured = {volcano.name: volcano for volcano in settings.volcanoes}
    _require_renaming("volcano", old, new, _stored_volcanoes(store), configured)
    volcano = configured.get(new) or configured[old]
    _require_same_place(store, old, new, volcano)
    _require_no_worker(store, settings, now)
    with store.writing() as connection:
        alerts.lock(connection)
        older = alerts.of_volcano(connection, old)
        newer = alerts.of_volcano(connection, new)
        renaming.forget_plans(connection, [old, new])
        event_records.join_volcanoes(connection, old, new)
        for product in PRODUCTS:
            product.join_volcanoes(connection, old, new)
        versions.join_volcanoes(connection, old, new)  # after the products, which may prefer the new name's
        renaming.move_volcano(connection, all_tables(), old, new)
        rename_in_messages(connection, new, "volcano", old, new)
        older = [alert._replace(volcano=new) for alert in older]
        LifeCycle(connection, settings, now).join(older, newer)
    for ending in renaming.NAME_ENDINGS:
        move_station_copies(settings, volcano, old + ending, new + ending)


def rename_band(store: Store, settings: Settings, volcano: Volcano, old: str, new: str, now: int) -> None:
    """Give a band's results and alerts to a new name, joined with those it has. The settings must have one name."""
    _require_renaming("band", old, new, _stored_bands(store, volcano.name), [band.name for band in volcano.bands])
    _require_no_worker(store, settings, now)
    with store.writing() as connection:
        alerts.lock(connection)
        stored = alerts.of_volcano(connection, volcano.name)
        for product in PRODUCTS:
            product.rename_band(connection, volcano.name, old, new)
        move_band_alerts(connection, volcano.name, old, new)
        renaming.forget_unchanged_days(connection, volcano.name)
        older = [alert._replace(band=new) for alert in _of_band(stored, old)]
        LifeCycle(connection, settings, now).join(older, _of_band(stored, new))


def unclaimed_results(store: Store, settings: Settings) -> list[str]:
    """Return a sentence for each volcano or band that has results, but is not in the settings."""
    sentences: list[str] = []
    for product in PRODUCTS:
        sentences += product.unclaimed_results(store, settings)
    return sentences


def _stored_volcanoes(store: Store) -> set[str]:
    volcanoes = alerts.stored_volcanoes(store) | versions.stored_volcanoes(store)
    for product in PRODUCTS:
        volcanoes |= product.stored_volcanoes(store)
    return volcanoes


def _stored_bands(store: Store, volcano: str) -> set[str]:
    bands = alerts.stored_bands(store, volcano)
    for product in PRODUCTS:
        bands |= product.stored_bands(store, volcano)
    return bands


def _of_band(stored: Sequence[Alert], band: str) -> list[Alert]:
    return [alert for alert in stored if alert.band == band]


def _require_renaming(kind: str, old: str, new: str, stored: Collection[str], configured: Collection[str]) -> None:
    if old not in stored:
        raise NotFoundError.among(f"results of a {kind}", old, stored)
    if old == new:
        raise UsageError("the two names are the same")
    if old in configured and new in configured:
        raise UsageError(f'the settings have both "{old}" and "{new}"; take the old {kind} out first')
    if old not in configured and new not in configured:
        raise NotFoundError.among(f"{kind} in the settings named", new, configured)


def _require_same_place(store: Store, old: str, new: str, volcano: Volcano) -> None:
    """Joining cannot be undone, so a slip of the name must not mix two volcanoes."""
    if new not in _stored_volcanoes(store):
        return
    if volcano.name != new:
        raise UsageError(f'"{new}" has results of its own; to join the two, first give that name in the settings')
    survey = surveys.load_survey(store, old)
    if survey and survey.channels and not any(matches(channel, volcano.channels) for channel in survey.channels):
        raise UsageError(f'"{new}" has results of its own, and none of the channels of "{old}"')


def _require_no_worker(store: Store, settings: Settings, now: int) -> None:
    for row in workers.list_workers(store):
        if is_alive(row, settings, now):
            raise CodawatchError(f"a worker is running on {row.host}, as process {row.pid}; stop it first")
