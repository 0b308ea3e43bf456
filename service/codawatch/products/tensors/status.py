"""What `status` and `check` say of moment tensors."""

from collections.abc import Iterator
from pathlib import Path

from codawatch.config import Settings, Volcano
from codawatch.earthquakes.checking import catalog_problems, has_only_verticals
from codawatch.errors import CodawatchError
from codawatch.formats.models import read_layers
from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.listing import volcano_for_tensors
from codawatch.products.tensors.stored import TensorQuery
from codawatch.store import Store


def status_lines(store: Store, volcano: Volcano) -> list[str]:
    """Return a line for each of the last five events."""
    lines = []
    for summary in TensorQuery(store, volcano).summaries()[-5:]:
        head = f"{summary['time']} {summary['event']}: {summary['status']}"
        if summary["mw"] is None:
            lines.append(f"{head}; {summary['reason']}")
        else:
            lines.append(f"{head}, Mw {summary['mw']:.1f}")
    return lines or ["no event is near and large enough"]


def tensor_problems(settings: Settings, volcano: Volcano) -> Iterator[str]:
    """Yield what would keep the volcano's earthquakes from being solved well."""
    tensors = volcano.tensors
    if tensors is None:
        return
    yield from catalog_problems(tensors.catalogs or volcano.events.catalogs)
    try:
        for model in (tensors.model, tensors.compare_model):
            if isinstance(model, Path):
                read_layers(model)
        grt_program()
    except CodawatchError as error:
        yield str(error)
    if has_only_verticals(settings, volcano_for_tensors(volcano)):
        yield "tensors are poorly constrained by vertical channels alone; list others in tensors.channels"
