"""The days that results wait for, when workers plan and finish at the same time."""

import pytest

from codawatch.planning.pending_days import PendingDays, Period
from codawatch.products.schema import all_tables
from codawatch.store import Store, jobs, pending_days
from codawatch.store.jobs import Ticket
from codawatch.store.schema import migrate
from codawatch.times import DAY_S

Z = "XX.A.00.BHZ"
N = "XX.A.00.BHN"


@pytest.fixture
def store(database_url):
    with Store(database_url) as store:
        migrate(store, all_tables())
        yield store


def ticket(day, inputs="first"):
    return Ticket(f"day {day}", "", inputs, day * DAY_S, [Z])


def plan(store, stage, *tickets):
    pending_days.record(store, "v", stage, tickets, pending_days.of_stage(store, "v", stage))
    jobs.enqueue(store, "v", stage, tickets, jobs.stage_jobs(store, "v", stage), 0)


def test_a_fetched_day_is_pending_until_its_correlation_has_been_planned(store):
    plan(store, "fetch", ticket(1), ticket(2), ticket(3))
    pending_days.mark_done(store, "v", "fetch", "day 3", 10)
    assert PendingDays(store, "v").periods([N]) == [
        Period(DAY_S, 2 * DAY_S, "not_fetched"),
        Period(3 * DAY_S, 3 * DAY_S, "pending"),
    ]
    pending_days.forget(store, [pending_days.of_stage(store, "v", "fetch")["day 3"]])
    assert PendingDays(store, "v").status(Z, 3 * DAY_S) is None


def test_a_stale_plan_neither_revives_nor_forgets_what_has_changed_meanwhile(store):
    plan(store, "correlate", ticket(1), ticket(2))
    before = pending_days.of_stage(store, "v", "correlate")
    pending_days.mark_done(store, "v", "correlate", "day 1", 10)
    plan(store, "correlate", ticket(2, "second"))

    pending_days.record(store, "v", "correlate", [ticket(1)], before)
    pending_days.record(store, "v", "correlate", [ticket(1)], {})
    pending_days.forget(store, [before["day 2"]])
    assert pending_days.days_under_way(store, ["v"], "correlate") == {2 * DAY_S}

    plan(store, "correlate", ticket(1))
    assert pending_days.days_under_way(store, ["v"], "correlate") == {DAY_S, 2 * DAY_S}


def test_a_day_that_has_failed_is_no_backlog(store):
    plan(store, "fetch", ticket(1), ticket(5))
    assert pending_days.has_backlog(store, "v", ["fetch"], 2 * DAY_S)
    assert not pending_days.has_backlog(store, "v", ["correlate"], 2 * DAY_S)
    jobs.put_off(store, "v", "fetch", ["day 1"], "the server is down", 100, 0)
    assert not pending_days.has_backlog(store, "v", ["fetch"], 2 * DAY_S)
    assert pending_days.days_under_way(store, ["v"], "fetch") == {5 * DAY_S}
    assert PendingDays(store, "v").status(Z, DAY_S) == "not_fetched"
