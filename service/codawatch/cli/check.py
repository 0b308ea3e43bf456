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
    from codawatch.config import Settings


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
    for one in options.chosen_volcanoes(settings, volcano):
        found = check_volcano(settings, one, online=online)
        print(f"\n{one.name}")
        rows = [
            [
                name,
                f"{channel.rate_hz:.9g}",
                f"{len(channel.days)} of {len(found.days)}",
                _ranges(set(found.days) - channel.days),
            ]
            for name, channel in found.channels.items()
        ]
        if rows:
            print_table(["channel", "Hz", "days", "missing"], rows)
        if servers := [source.url for source in one.sources if source.is_remote]:
            print(f"  Data comes from {', '.join(servers)}{'' if online else '; --online asks them'}.")
        if not one.has_waveforms:
            print("  Its pairs are those that `codawatch import correlations` brings.")
        for listing in found.listings:
            print_list(listing.title, listing.lines)
        print_list("problems", found.problems)
        print_list("notes on the servers", found.server_notes)
        print_list("files skipped, in whole or part", sorted(found.skipped_files))
        unreachable += found.unreachable
    print_list("results that no settings claim", _unclaimed(settings))
    if unreachable:
        raise CodawatchError("\n".join(dict.fromkeys(unreachable)))


def _unclaimed(settings: "Settings") -> list[str]:
    """The check needs no database, and changes none. It looks only into one that is there."""
    from codawatch.products.renaming import unclaimed_results
    from codawatch.store import Store, StoreError
    from codawatch.store.schema import stored_revision

    with suppress(StoreError), Store(settings.store_url) as store:
        if stored_revision(store) is not None:
            return unclaimed_results(store, settings)
    return []


def _ranges(days: Iterable[int], most: int = 4) -> str:
    runs: list[list[int]] = []
    for day in sorted(days):
        if runs and runs[-1][1] == day - times.DAY_S:
            runs[-1][1] = day
        else:
            runs.append([day, day])
    shown = [" to ".join(dict.fromkeys(map(times.iso_day, run))) for run in runs[:most]]
    return ", ".join(shown) + (f" and {len(runs) - most} more gaps" if len(runs) > most else "")
