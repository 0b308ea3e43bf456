"""`codawatch status`"""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codawatch.errors import NotFoundError
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_table, write_text

_LONGEST_SHOWN_RUN = 14
_WINDOW_MARKS = {"ok": "#", "low_coverage": "-", "no_data": "."}

if TYPE_CHECKING:
    from codawatch.products.images.stored import ImageQuery


def status(
    pairs: Annotated[bool, typer.Option("--pairs", help="For each pair and window, not each channel.")] = False,
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    kind: options.TableFormat = "table",
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """For each channel and day: its coverage, or why nothing came out."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.dvv.commands.export import volcanoes_with
    from codawatch.products.dvv.rows import coverage, overview
    from codawatch.products.dvv.rows.selection import Query, select_series
    from codawatch.products.dvv.unclaimed import unclaimed_results
    from codawatch.products.images.stored import ImageQuery
    from codawatch.products.joint.stored import JointQuery
    from codawatch.products.structure.stored import StructureQuery
    from codawatch.products.tensors.stored import TensorQuery

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end)
    pairs = pairs or pair is not None
    with options.existing_store(settings) as store:
        volcanoes = volcanoes_with(store, settings, volcano, query)
        tables: list[Iterable[Mapping[str, Any]]] = [
            coverage.pair_rows(store, select_series(store, one, query), query.period)
            if pairs
            else coverage.channel_rows(store, settings, one, query)
            for one in volcanoes
        ]
        if kind == "json":
            print(json.dumps([row for table in tables for row in table], ensure_ascii=False))
        elif kind == "csv":
            columns = tuple((coverage.PairRow if pairs else coverage.ChannelRow).__annotations__)
            write_text(csv_chunks(columns, (row for table in tables for row in table)), None)
        else:
            told = []
            for one, table in zip(volcanoes, tables, strict=True):
                summary = overview.summarize(store, one)
                print(f"{one.name}: {summary.status}, newest value {summary.latest_time or 'none'}")
                _print_pairs(table) if pairs else _print_channels(table)
                print_list("images", [_image_line(ImageQuery(store, one, image.name)) for image in one.images])
                print_list("structure", _structure_lines(StructureQuery(store, one).summary()) if one.structure else [])
                print_list("joint model", _joint_lines(JointQuery(store, one).summary()) if one.joint else [])
                print_list("moment tensors", _tensor_lines(TensorQuery(store, one).rows()) if one.tensors else [])
                print_list("problems", summary.problems)
                print_list("files skipped, in whole or part", coverage.skipped_files(store, settings, one))
                told += summary.problems
            unclaimed = [found.sentence for found in unclaimed_results(store, settings)]
            print_list("results that no settings claim", [sentence for sentence in unclaimed if sentence not in told])


def _image_line(query: "ImageQuery") -> str:
    try:
        image = query.summary()
    except NotFoundError as error:  # its model
        return f"{query.image.name}: {error}"
    events = max((trace["events"] for trace in image["traces"]), default=0)
    stacked = f", {events} events, stacked on {image['version']['date']}" if image["version"] else ""
    return f"{image['name']}: {image['status']}{stacked}"


def _structure_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"model: {summary['status']}{'; ' * bool(summary['reason'])}{summary['reason']}"]
    if curves := summary["dispersion"]:
        lines.insert(
            0, "dispersion: {pairs_measured} of {pairs} pairs, from {start} to {end}".format(**curves["summary"])
        )
    return lines


def _joint_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"{summary['status']}{'; ' * bool(summary['reason'])}{summary['reason']}"]
    if found := summary["observables"]:
        text = (
            "{receiver_records} receiver functions; phase velocity at {phase_periods} periods, and H/V at {hv_periods}"
        )
        lines.append(text.format(**found["summary"]))
    return lines + [f"sampling: {summary['progress_percent']} % done"] * (summary["progress_percent"] is not None)


def _tensor_lines(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    lines = [
        f"{row['time']} {row['event']}: {row['status']}"
        + (f", Mw {row['mw']:.1f}" if row["mw"] is not None else f"; {row['reason']}")
        for row in rows
    ]
    return lines[-5:] or ["no event is near and large enough"]


def _print_channels(rows: Iterable[Mapping[str, Any]]) -> None:
    lines = [
        [row["channel"], _when(row), _percent(row), row["status"], ",".join(row["bands"]), row["reason"] or ""]
        for row in sorted(rows, key=lambda row: row["channel"])
    ]
    if lines:
        print_table(["channel", "day", "coverage", "status", "bands", "reason"], list(_folded(lines)))


def _print_pairs(rows: Iterable[Mapping[str, Any]]) -> None:
    lines = [
        [
            *(row["pair"], _when(row), row["band"], _percent(row), row["status"]),
            *("".join(_WINDOW_MARKS[status] for status in row["window_status"]), row["reason"] or ""),
        ]
        for row in rows
    ]
    if lines:
        header = ["pair", "time", "band", "coverage", "status", "windows (# used, - too little, . none)", "reason"]
        print_table(header, list(_folded(lines)))


def _folded(lines: list[list[str]]) -> Iterator[list[str]]:
    """Long runs that differ only in time, the second column, become one line."""
    for _, group in groupby(lines, key=lambda line: (line[0], line[2:])):
        run = list(group)
        if len(run) > _LONGEST_SHOWN_RUN:
            run = [[run[0][0], f"{run[0][1]} to {run[-1][1]}", *run[0][2:]]]
        yield from run


def _when(row: Mapping[str, Any]) -> str:
    return str(row["time"]).removesuffix("T00:00:00Z")


def _percent(row: Mapping[str, Any]) -> str:
    share = row["coverage"]
    return "" if share is None else f"{min(share * 100, 100 if share == 1 else 99.9):5.1f} %"
