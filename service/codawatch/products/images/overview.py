"""The names of a volcano's images, for its summary."""

from pydantic import BaseModel

from codawatch.config import Volcano
from codawatch.products.contributions import Overview, Remember, Summary
from codawatch.store import Store


class ImageNames(BaseModel):
    """The names of a volcano's images."""

    images: list[str] = []


class ImagesOverview(Overview):
    """Lists the images that the settings ask for."""

    summary_fields = ImageNames

    def summary(self, store: Store, volcano: Volcano, remember: Remember) -> Summary:
        return Summary(ImageNames(images=[image.name for image in volcano.images]))
