"""Moment tensors of local earthquakes, from files and in the service."""

from typing import TYPE_CHECKING

from codawatch.products.offers import offered_late
from codawatch.products.tensors.product import Tensors

# What others may use of this product.
if TYPE_CHECKING:
    from codawatch.products.tensors.greens.computing import ComputedGreens as ComputedGreens
else:
    __getattr__ = offered_late(__name__, {"greens.computing": ["ComputedGreens"]})

PRODUCT = Tensors()
