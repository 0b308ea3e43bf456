"""The days that results wait for stay true when workers plan, stall and finish at the same time."""

import pytest

from codawatch.planning.jobs import Context, Outcome, Ticket
from codawatch.planning.pending_days import PendingDays, Period
from codawatch.products.schema import all_tables
from codawatch.products.stages import STAGES
from codawatch.runtime.leases import Leases
from codawatch.store import Store, jobs, pending_days
from codawatch.store.schema import migrate
from codawatch.times import DAY_S

Z = "XX.A.00.BHZ"
N = "XX.A.00.BHN"
NOW = 100 * DAY_S


@pytest.fixture
def store(database_url):
    with Store(database_url) as store:
        migrate(store, all_tables())
        yield store


def ticket(day, inputs="first"):
    return Ticket(f"day {day}", "", inputs, day * DAY_S, [Z])


def begin_planning(store, worker, stage_name="fetch"):
    stage = next(stage for stage in STAGES if stage.name == stage_name)
    return Leases(store, jobs.Holder(worker, "lane"), "v", stage)


def planned(store, worker, *tickets):
    leases = begin_planning(store, worker)
    leases.record_due(tickets, NOW)
    return leases


def do(leases, work, errors=()):
    assert leases.claim(work.name, NOW)
    leases.finish(work, Outcome(errors=list(errors)), 5, NOW)


def plan_correlating(store):
    begin_planning(store, "a", "correlate").take_over_input_days(Context(None, store, NOW))


def status(store, day=1):
    return PendingDays(store, "v").status(Z, day * DAY_S)


def test_a_fetched_day_is_pending_until_its_correlation_has_been_planned(store):
    do(planned(store, "a", ticket(1), ticket(2), ticket(3)), ticket(3))
    assert PendingDays(store, "v").periods([N]) == [
        Period(DAY_S, 2 * DAY_S, "not_fetched"),
        Period(3 * DAY_S, 3 * DAY_S, "pending"),
    ]
    plan_correlating(store)
    assert [status(store, day) for day in (2, 3)] == ["not_fetched", None]
    planned(store, "a", ticket(3))
    assert status(store, 3) == "not_fetched"


def test_a_day_that_is_no_longer_due_is_forgotten_unless_its_job_is_running(store):
    assert planned(store, "a", ticket(1), ticket(2)).claim("day 1", NOW)
    begin_planning(store, "b").forget_others([], Context(None, store, NOW))
    assert [status(store, day) for day in (1, 2)] == ["not_fetched", None]
    assert pending_days.days_under_way(store, ["v"], "fetch") == {DAY_S}


def test_a_worker_that_has_lost_its_lease_does_not_mark_the_day_done(store):
    stalled = planned(store, "a", ticket(1))
    assert stalled.claim("day 1", NOW)
    jobs.release(store, jobs.Holder("a", "lane"))
    do(planned(store, "b", ticket(1, "a larger gap")), ticket(1), errors=["refused"])
    stalled.finish(ticket(1), Outcome(), 5, NOW)
    plan_correlating(store)
    assert status(store) == "not_fetched"


@pytest.mark.parametrize("was_known", [False, True])
def test_a_stale_plan_does_not_revive_a_finished_day(store, was_known):
    if was_known:
        planned(store, "a", ticket(1))
    slow = begin_planning(store, "b")
    do(planned(store, "a", ticket(1)), ticket(1))
    plan_correlating(store)
    slow.record_due([ticket(1, "other")], NOW)
    assert status(store) is None
    assert not pending_days.has_backlog(store, "v", ["fetch"], NOW)


def test_a_crash_while_a_plan_is_stored_leaves_neither_job_nor_day(store, monkeypatch):
    monkeypatch.setattr(pending_days, "renew", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        planned(store, "a", ticket(1))
    assert status(store) is None
    assert jobs.stage_jobs(store, "v", "fetch") == {}


def test_a_day_that_was_put_off_is_no_backlog(store):
    leases = planned(store, "a", ticket(1), ticket(5))
    assert pending_days.has_backlog(store, "v", ["fetch"], 2 * DAY_S)
    assert not pending_days.has_backlog(store, "v", ["correlate"], 2 * DAY_S)
    leases.put_off(["day 1"], "the server is down", 100, NOW)
    assert not pending_days.has_backlog(store, "v", ["fetch"], 2 * DAY_S)
    assert pending_days.days_under_way(store, ["v"], "fetch") == {5 * DAY_S}
    assert status(store) == "not_fetched"
