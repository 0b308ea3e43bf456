"""`codawatch check`"""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.cli.secrets import require_secrets
from codawatch.errors import CodawatchError
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_table, printable

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.products.checking import VolcanoCheck


def check(
    volcano: options.VolcanoName = None,
    online: Annotated[bool, typer.Option("--online", help="Also ask the FDSN and SeedLink servers.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Validate the settings; list the channels and pairs that they match, and what is missing."""
    from codawatch.products.checking import check_volcano
    from codawatch.store import Store

    settings = options.settings_from(config, with_paths=True)
    require_secrets(settings, config)
    with Store(settings.store_url) as store:
        print(printable(f"{config} is valid. Results go to {store.name}"))
    unreachable = []
    for chosen in options.chosen_volcanoes(settings, volcano):
        checked = check_volcano(settings, chosen, online=online)
        _print_check(chosen, checked, online=online)
        unreachable += checked.unreachable
    print_list("results that no settings claim", _unclaimed(settings))
    if unreachable:
        raise CodawatchError("\n".join(dict.fromkeys(unreachable)))


def _print_check(volcano: "Volcano", checked: "VolcanoCheck", *, online: bool) -> None:
    print(f"\n{volcano.name}")
    rows = []
    for name, channel in checked.channels.items():
        missing = _day_ranges(set(checked.days) - channel.days)
        rows.append([name, f"{channel.rate_hz:.9g}", f"{len(channel.days)} of {len(checked.days)}", missing])
    if rows:
        print_table(["channel", "Hz", "days", "missing"], rows)
    if servers := [source.url for source in volcano.sources if source.is_remote]:
        print(f"  Data comes from {', '.join(servers)}{'' if online else '; --online asks them'}.")
    for note in checked.notes:
        print(f"  {note}")
    for listing in checked.listings:
        print_list(listing.title, listing.lines)
    print_list("problems", checked.problems)
    print_list("notes on the servers", checked.server_notes)
    print_list("files skipped, in whole or part", sorted(checked.skipped_files))


def _unclaimed(settings: "Settings") -> list[str]:
    """The check needs no database, and changes none. It looks only into one that is there."""
    from codawatch.products.renaming import unclaimed_results
    from codawatch.store import Store, StoreError
    from codawatch.store.schema import stored_revision

    with suppress(StoreError), Store(settings.store_url) as store:
        if stored_revision(store) is not None:
            return unclaimed_results(store, settings)
    return []


def _day_ranges(days: Iterable[int], most: int = 4) -> str:
    """Days in a row are named by their first and last."""
    runs: list[list[int]] = []
    for day in sorted(days):
        if runs and runs[-1][-1] == day - times.DAY_S:
            runs[-1].append(day)
        else:
            runs.append([day])
    shown = []
    for run in runs[:most]:
        first = times.iso_day(run[0])
        shown.append(first if len(run) == 1 else f"{first} to {times.iso_day(run[-1])}")
    text = ", ".join(shown)
    return f"{text} and {len(runs) - most} more gaps" if len(runs) > most else text
