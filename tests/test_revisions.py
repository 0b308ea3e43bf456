"""A cache is keyed on its own revision. Whoever changes what it holds is told here to raise that."""

from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

import pytest

from codawatch import revisions
from codawatch.digests import digest
from codawatch.formats.inventory.epochs import Epoch
from codawatch.products.dvv.watching.watch_job import _Memory
from codawatch.waveforms import metadata
from tests.support import waves


def field_names(kind):
    """Of a record, and of all the records within it."""
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", None)
    if names is None:
        return [field_names(part) for part in get_args(kind) if field_names(part)]
    return [[name, field_names(get_type_hints(kind)[name])] for name in names]


@pytest.mark.parametrize(
    ("name", "kind", "revision", "form"),
    [("METADATA_CACHE", Epoch, 1, "e5ed69dc75c3c614"), ("WATCH_MEMORY", _Memory, 3, "4fb675d914ba5fef")],
)
def test_a_new_form_has_a_new_revision(name, kind, revision, form):
    assert (getattr(revisions, name), digest(field_names(kind))) == (revision, form), f"raise revisions.{name}"


def test_metadata_is_parsed_again_only_for_a_new_revision(tmp_path, monkeypatch):
    waves.write_inventory(tmp_path / "stations.xml", waves.epoch("XX.A..BHZ"))
    parsed, parse = [], metadata.parse_epochs
    monkeypatch.setattr(metadata, "parse_epochs", lambda *given, **more: parsed.append(1) or parse(*given, **more))
    counts = []
    for revision in (1, 1, 2):
        monkeypatch.setattr(revisions, "METADATA_CACHE", revision)
        metadata.load_metadata([tmp_path / "stations.xml"], ["*"], with_responses=False, cache=tmp_path / "cache")
        counts.append(len(parsed))
    assert counts == [1, 1, 2]
