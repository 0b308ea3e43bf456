"""
What a product declares, so that the runtime, the API and the command line can loop over all products.

`codawatch --help` reads every declaration. A method therefore imports what it needs only when it is called.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from fastapi import APIRouter
    from matplotlib.figure import Figure
    from prometheus_client.core import Metric

    from codawatch.config import Settings, Volcano
    from codawatch.earthquakes.records import EventMethod
    from codawatch.planning.jobs import Context, Stage
    from codawatch.presenting.query import Query
    from codawatch.presenting.sections import Listing
    from codawatch.products.contributions import Coverage, FigureRequest, Findings, Inspection, Overview
    from codawatch.store import Store
    from codawatch.store.database import Connection
    from codawatch.waveforms.retention.needs import RawDataNeeds


class Command(NamedTuple):
    """A command of the command line. Its options are the arguments of its function."""

    words: str  # as they are typed, such as "export dvv"
    function: Callable[..., None]


class Product:
    """One kind of result. Every method has a default that adds nothing, so a product states only what it has."""

    name: ClassVar[str]  # of its folder
    has_tables: ClassVar[bool] = False  # whether that folder has a `tables` module
    figures: ClassVar[Mapping[str, str]] = {}  # each kind of `codawatch plot`, with a few words of help

    # Work

    def stages(self) -> Sequence[Stage]:
        """Return its stages. Within a phase, they run in this order."""
        return ()

    def event_methods(self, store: Store, volcano: Volcano) -> Sequence[EventMethod]:
        """Return the records that it wants made of each distant earthquake."""
        return ()

    def raw_data_needs(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        """Return what retention must know before it deletes a raw file. None if it reads none of this volcano's."""
        return None

    # The API

    def routers(self) -> Sequence[APIRouter]:
        """Return its routes, which are served under `/api/v1`."""
        return ()

    def overview(self) -> Overview | None:
        """Return what it adds to each volcano in `/volcanoes`, `/overview` and the head of `status`."""
        return None

    def metrics(self, store: Store, settings: Settings, now: int) -> Sequence[Metric]:
        """Return its part of `/metrics`."""
        return ()

    # The command line

    def commands(self) -> Sequence[Command]:
        """Return its commands. Their modules must be quick to import."""
        return ()

    def draw(self, store: Store, volcano: Volcano, request: FigureRequest) -> Figure:
        """Draw one of its `figures`. A product that has any must provide this."""
        raise NotImplementedError

    def coverage(
        self, store: Store, settings: Settings, volcano: Volcano, query: Query, *, by_pair: bool
    ) -> Coverage | None:
        """
        Return its rows of `status`. They share one CSV table, so every product must give the same columns.

        Raises `NotFoundError` if the volcano lacks the band or pair asked for.
        """
        return None

    def status(self, store: Store, volcano: Volcano) -> Sequence[Listing]:
        """Return its lines of `status`."""
        return ()

    def check(self, inspection: Inspection) -> Findings | None:
        """Return its lines of `check`, which uses no database."""
        return None

    # Names

    def watched_stations(self, store: Store, volcano: Volcano) -> set[str]:
        """Return the stations that its alerts can name, and that a silence may therefore name too."""
        return set()

    def stored_volcanoes(self, store: Store) -> set[str]:
        """Return the volcanoes that have results in its own tables."""
        return set()

    def stored_bands(self, store: Store, volcano: str) -> set[str]:
        """Return the bands of a volcano that have results in its own tables."""
        return set()

    def unclaimed_results(self, store: Store, settings: Settings) -> Sequence[str]:
        """Return a sentence for each name that has results, but is not in the settings."""
        return ()

    def join_volcanoes(self, connection: Connection, old: str, new: str) -> None:
        """Keep one of each result that both names have. After that, every row of `old` is given to `new`."""

    def rename_band(self, connection: Connection, volcano: str, old: str, new: str) -> None:
        """Give the results of a band to another name, joined with those that this name has."""
