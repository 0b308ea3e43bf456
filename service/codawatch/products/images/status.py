"""What `status` and `check` say of images."""

from collections.abc import Iterator
from pathlib import Path

from codawatch.config import Settings, Volcano
from codawatch.earthquakes.checking import catalog_problems, has_only_verticals
from codawatch.earthquakes.sources import volcano_for_events
from codawatch.errors import NotFoundError, UnreadableFileError
from codawatch.formats.models import full_model
from codawatch.products.images.stored import ImageQuery
from codawatch.store import Store


def status_lines(store: Store, volcano: Volcano) -> list[str]:
    """Return a line for each image of the volcano."""
    return [_image_line(ImageQuery(store, volcano, image.name)) for image in volcano.images]


def _image_line(query: ImageQuery) -> str:
    try:
        image = query.summary()
    except NotFoundError as error:  # the stored model that its settings name is missing
        return f"{query.image.name}: {error}"
    line = f"{image['name']}: {image['status']}"
    if image["version"]:
        events = max((trace["events"] for trace in image["traces"]), default=0)
        line += f", {events} events, stacked on {image['version']['date']}"
    return line


def image_problems(settings: Settings, volcano: Volcano) -> Iterator[str]:
    """Yield what would keep the volcano's images from being made."""
    try:
        for image in volcano.images:
            full_model(image.model if isinstance(image.model, Path) else None, image.model_top_m)
    except UnreadableFileError as error:
        yield str(error)
    yield from catalog_problems(volcano.events.catalogs)
    if has_only_verticals(settings, volcano_for_events(volcano)):
        for image in volcano.images:
            if image.wavefields != ("Z",):
                yield f'image "{image.name}" needs horizontal channels; list them in events.channels'
