"""
Where the rows of a release stand in the present schema, for the tables that a migration has rearranged.

This is written apart from the migrations, so that each checks the other.
"""

from tests.releases.stored_rows import Rows


def in_present_layout(released: dict[str, Rows]) -> dict[str, Rows]:
    """Every released value, in the table and column that must hold it after `codawatch migrate`."""
    tables = dict(released)
    _move_pending_days(tables)
    return tables


def _move_pending_days(tables: dict[str, Rows]) -> None:
    jobs = []
    pending_days = []
    for released in tables["job"].rows:
        job = dict(released)
        channels = job.pop("awaited")
        jobs.append(job)
        if job["day"] is None:
            assert channels == []
            continue
        pending_days.append(
            {
                "volcano": job["volcano"],
                "stage": job["stage"],
                "job": job["name"],
                "day": job["day"],
                "channels": channels,
                "inputs": job["inputs"],
                "done_at": job["updated_at"] if job["state"] == "done" else None,
            }
        )
    tables["job"] = Rows(tables["job"].key, jobs)
    tables["pending_day"] = Rows(["volcano", "stage", "job"], pending_days)
