"""The volcanoes that a command about dv/v is to read."""

from typing import TYPE_CHECKING

from codawatch.errors import CodawatchError, NotFoundError
from codawatch.terminal import options

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.presenting.query import Query
    from codawatch.store import Store


def volcanoes_with(store: "Store", settings: "Settings", name: str | None, query: "Query") -> list["Volcano"]:
    """Those that have the band and pair asked for. It is an error only if none has."""
    from codawatch.products.dvv.rows.selection import select_series

    found = []
    errors = []
    for volcano in options.chosen_volcanoes(settings, name):
        try:
            select_series(store, volcano, query)
            found.append(volcano)
        except NotFoundError as error:
            errors.append(f"{volcano.name}: {error}")
    if not found:
        raise NotFoundError("\n".join(errors))
    return found


def require_run(store: "Store", volcanoes: list["Volcano"], query: "Query") -> None:
    from codawatch.products.dvv.rows.selection import bands_not_run

    if missing := [(one.name, band) for one in volcanoes for band in bands_not_run(store, one, query)]:
        lines = (f'{name}: band "{band}" has no results with its present settings' for name, band in missing)
        raise CodawatchError("\n".join([*lines, "`codawatch run` makes them; `export versions` lists earlier ones"]))
