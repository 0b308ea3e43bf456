"""What the last run found for each volcano."""

from typing import NamedTuple

from sqlalchemy import select

from codawatch.store.database import Store, upsert
from codawatch.waveforms.tables import volcano_survey


class Survey(NamedTuple):
    volcano: str
    surveyed_at: int
    first_day: int | None  # of data
    last_day: int | None
    channels: list[str]
    problems: list[str]
    sites: dict[str, list[float]] | None = None


def save_survey(store: Store, survey: Survey) -> None:
    with store.writing() as connection:
        upsert(connection, volcano_survey, [survey._asdict()])


def load_survey(store: Store, volcano: str) -> Survey | None:
    with store.reading() as connection:
        row = connection.execute(select(volcano_survey).filter_by(volcano=volcano)).first()
    return None if row is None else Survey(*row)
