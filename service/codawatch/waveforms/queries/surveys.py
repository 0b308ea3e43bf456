"""What the last run found for each volcano."""

from typing import NamedTuple

from sqlalchemy import select

from codawatch.sentences import Sentence, free_text
from codawatch.store.database import Store, upsert
from codawatch.waveforms.tables import volcano_survey


class Survey(NamedTuple):
    """What a volcano's data consisted of when its correlations were last planned."""

    volcano: str
    surveyed_at: int
    first_day: int | None  # of data
    last_day: int | None
    channels: list[str]
    problems: list[str]  # selectors or files that gave nothing
    sites: dict[str, list[float]] | None = None  # latitude, longitude and elevation in m, by station
    problems_said: list[Sentence] | None = None  # `problems` with their codes

    def problem_sentences(self) -> list[Sentence]:
        """Return the problems with their codes, or as free text if they were stored without any."""
        return self.problems_said or [free_text(problem) for problem in self.problems]


def save_survey(store: Store, survey: Survey) -> None:
    """Store a survey in place of the volcano's last one."""
    with store.writing() as connection:
        upsert(connection, volcano_survey, [survey._asdict()])


def load_survey(store: Store, volcano: str) -> Survey | None:
    """Load a volcano's last survey, or return None if no run has made one."""
    with store.reading() as connection:
        row = connection.execute(select(volcano_survey).filter_by(volcano=volcano)).first()
    return None if row is None else Survey(*row)
