"""Dispersion curves from noise, the velocity models that fit them, and the depths that dv/v senses."""

from typing import TYPE_CHECKING

from codawatch.products.offers import offered_late
from codawatch.products.structure.product import Structure

# What others may use of this product.
if TYPE_CHECKING:
    from codawatch.products.structure.model_choice import ChosenModel as ChosenModel
    from codawatch.products.structure.model_choice import chosen_model as chosen_model
    from codawatch.products.structure.rows import StructureVersion as StructureVersion
    from codawatch.products.structure.stored.query import version_row as version_row
    from codawatch.products.structure.versions import ARRAY as ARRAY
    from codawatch.products.structure.versions import DISPERSION as DISPERSION
    from codawatch.products.structure.versions import JOINT as JOINT
    from codawatch.products.structure.versions import OBSERVABLES as OBSERVABLES
    from codawatch.products.structure.versions import VERSIONS as VERSIONS
else:
    __getattr__ = offered_late(
        __name__,
        {
            "model_choice": ["ChosenModel", "chosen_model"],
            "rows": ["StructureVersion"],
            "stored.query": ["version_row"],
            "versions": ["ARRAY", "DISPERSION", "JOINT", "OBSERVABLES", "VERSIONS"],
        },
    )

PRODUCT = Structure()
