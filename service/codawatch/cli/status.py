"""`codawatch status`"""

import json
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch.products import PRODUCTS
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_table, write_text

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.presenting.query import Query
    from codawatch.products.contributions import Coverage
    from codawatch.store import Store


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
    from codawatch.presenting.query import Query

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end)
    with options.existing_store(settings) as store:
        by_pair = pairs or pair is not None
        by_volcano = options.volcanoes_with(settings, volcano, partial(_coverage, store, settings, query, by_pair))
        tables = [table for of_volcano in by_volcano.values() for table in of_volcano]
        rows = (row for table in tables for row in table.rows)
        if kind == "json":
            print(json.dumps(list(rows), ensure_ascii=False))
        elif kind == "csv":
            write_text(csv_chunks(tables[0].columns, rows), None)
        else:
            _print_status(store, settings, by_volcano)


def _coverage(
    store: "Store", settings: "Settings", query: "Query", by_pair: bool, volcano: "Volcano"
) -> list["Coverage"]:
    tables = [product.coverage(store, settings, volcano, query, by_pair=by_pair) for product in PRODUCTS]
    return [table for table in tables if table is not None]


def _print_status(store: "Store", settings: "Settings", by_volcano: dict[str, list["Coverage"]]) -> None:
    from codawatch.products.renaming import unclaimed_results
    from codawatch.products.summaries import summarize
    from codawatch.waveforms.availability import skipped_files

    printed_problems = []
    for name, tables in by_volcano.items():
        volcano = settings.volcano(name)
        summarized = summarize(store, volcano)
        headlines = [summary.headline for summary in summarized.of_products.values() if summary.headline]
        print(f"{name}: {'; '.join(headlines)}")
        for table in tables:
            text = table.as_text()
            if text.rows:
                print_table(text.header, text.rows)
        for product in PRODUCTS:
            for listing in product.status(store, volcano):
                print_list(listing.title, listing.lines)
        print_list("problems", summarized.shared.problems)
        print_list("files skipped, in whole or part", skipped_files(store, settings, volcano))
        printed_problems += summarized.shared.problems
    unclaimed = [sentence for sentence in unclaimed_results(store, settings) if sentence not in printed_problems]
    print_list("results that no settings claim", unclaimed)
