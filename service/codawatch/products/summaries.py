"""A volcano as a whole: what its last run found, and what each product has of it."""

from collections.abc import Callable, Hashable
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from codawatch import times
from codawatch.config import Volcano
from codawatch.products import PRODUCTS
from codawatch.products.contributions import Kept, Overview, Remember, Summary
from codawatch.sentences import Sentence, say, texts
from codawatch.store import Store, jobs
from codawatch.waveforms.queries import surveys

OVERVIEWS = [overview for product in PRODUCTS if (overview := product.overview())]
_FAILED_JOBS_SHOWN = 3
_LONGEST_ERROR = 300


class Site(BaseModel):
    """Where a station stands, by its newest metadata."""

    station: str
    latitude: float
    longitude: float
    elevation_m: float


class SharedFields(BaseModel):
    """The fields of a volcano in `/volcanoes` that belong to no product."""

    name: str
    last_run: str | None
    problems: Annotated[list[str], Field(description="Such as a selector that matches no channel")]
    problems_said: Annotated[list[Sentence], Field(description="Each of `problems` as a code and values")]
    channels: list[str]
    sites: Annotated[list[Site], Field(description="Of the stations that the inventory describes")] = []
    end: Annotated[str | None, Field(description="The last day that the settings allow")] = None


class Summarized(NamedTuple):
    """One volcano's summary, in its parts."""

    shared: SharedFields
    of_products: dict[Overview, Summary]
    last_data_day: int | None  # as the last run found
    has_failed_jobs: bool


def make_afresh(key: Hashable, make: Callable[[], Kept]) -> Kept:
    """Stand in for the API's memory in a command, which asks only once."""
    return make()


def summarize(store: Store, volcano: Volcano, remember: Remember = make_afresh) -> Summarized:
    """Gather what is known of a volcano. Its problems are the products', the last run's, and a few failed jobs."""
    of_products = {overview: overview.summary(store, volcano, remember) for overview in OVERVIEWS}
    survey = surveys.load_survey(store, volcano.name)
    failed_jobs = jobs.list_jobs(store, [volcano.name], (jobs.PARKED, jobs.FAILED), _FAILED_JOBS_SHOWN)
    problems = [problem for summary in of_products.values() for problem in summary.problems]
    if survey:
        problems += survey.problem_sentences()
    problems += [say("job_failed", error=job.error[:_LONGEST_ERROR]) for job in failed_jobs]
    shared = SharedFields(
        name=volcano.name,
        last_run=times.iso(survey.surveyed_at) if survey else None,
        problems=texts(problems),
        problems_said=problems,
        channels=survey.channels if survey else [],
        sites=_sites(survey) if survey else [],
        end=str(volcano.end) if volcano.end else None,
    )
    return Summarized(shared, of_products, survey.last_day if survey else None, bool(failed_jobs))


def _sites(survey: surveys.Survey) -> list[Site]:
    return [
        Site(station=station, latitude=latitude, longitude=longitude, elevation_m=elevation_m)
        for station, (latitude, longitude, elevation_m) in sorted((survey.sites or {}).items())
    ]
