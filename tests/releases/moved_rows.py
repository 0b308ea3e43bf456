"""
Where the rows of a release stand in the present schema, for the tables that a migration has rearranged.

This is written apart from the migrations, so that each checks the other.
"""

from datetime import UTC

from tests.releases.stored_rows import Rows


def in_present_layout(released: dict[str, Rows]) -> dict[str, Rows]:
    """Every released value, in the table and column that must hold it after `codawatch migrate`."""
    tables = dict(released)
    _move_pending_days(tables)
    tables["result_version"] = Rows(["family", "number"], [])
    tables["result_part"] = Rows(["family", "number", "kind", "name", "band"], [])
    tables["result_request"] = Rows(["volcano", "product", "subject"], [])
    _move_images(tables)
    _move_structure(tables)
    _move_tensors(tables)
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
                "done_at": job["updated_at"] if job["state"] == "done" else None,
            }
        )
    tables["job"] = Rows(tables["job"].key, jobs)
    tables["pending_day"] = Rows(["volcano", "stage", "job"], pending_days)


def _taken(tables: dict[str, Rows], name: str) -> list[dict]:
    """Copies of the rows of a table that is gone. A column that is not renamed is expected under its own name."""
    return [dict(row) for row in tables.pop(name).rows]


def _move_images(tables: dict[str, Rows]) -> None:
    for version in _taken(tables, "image_version"):
        day = version.pop("day")
        version["slot"] = (day if day.tzinfo else day.replace(tzinfo=UTC)).timestamp()
        version["number"] = version.pop("id")
        version["subject"] = version.pop("image")
        version["summary"] = {"method": version.pop("method")}
        tables["result_version"].rows.append(version | {"family": "images", "product": "image", "parent": None})
    for trace in _taken(tables, "image_trace"):
        arrays = [trace.pop(name) for name in ("amplitude", "linear", "error", "depth_km")]
        assert len(set(map(len, arrays))) == 1, "they could not be told apart again"
        part = {
            "family": "images",
            "number": trace.pop("version_id"),
            "kind": trace.pop("wavefield"),
            "name": trace.pop("station"),
            "band": trace.pop("band"),
            "samples": b"".join(arrays),
        }
        tables["result_part"].rows.append(part | {"content": trace})


def _move_structure(tables: dict[str, Rows]) -> None:
    for version in _taken(tables, "structure_version"):
        version["number"] = version.pop("id")
        version["parent"] = version.pop("parent_id")
        tables["result_version"].rows.append(version | {"family": "structure", "subject": "", "slot": None})
    for part in _taken(tables, "structure_part"):
        part["number"] = part.pop("version_id")
        tables["result_part"].rows.append(part | {"family": "structure", "band": ""})
    for request in _taken(tables, "structure_request"):
        tables["result_request"].rows.append(request | {"subject": "", "details": {}})
    chains = tables["structure_chain"]
    tables["structure_chain"] = Rows(chains.key, [chain | {"family": "structure"} for chain in chains.rows])


def _move_tensors(tables: dict[str, Rows]) -> None:
    tensors = _taken(tables, "moment_tensor")
    tensors.sort(key=lambda row: (row["made_at"], row["volcano"], row["event"], row["settings_hash"]))
    for number, tensor in enumerate(tensors, start=1):
        key = {"family": "tensors", "number": number}
        part = {"kind": "details", "name": "", "band": "", "content": tensor.pop("details"), "samples": None}
        tables["result_part"].rows.append(key | part)
        tensor["subject"] = tensor.pop("event")
        tables["result_version"].rows.append(tensor | key | {"product": "tensor", "slot": 0, "parent": None})
    for request in _taken(tables, "tensor_request"):
        request["subject"] = request.pop("event")
        request["details"] = {"origin": request.pop("origin"), "polarities": request.pop("polarities")}
        tables["result_request"].rows.append(request | {"product": "tensor"})
