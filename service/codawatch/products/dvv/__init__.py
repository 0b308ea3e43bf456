"""Velocity change from ambient noise: correlating, measuring dv/v, and watching it."""

from typing import TYPE_CHECKING

from codawatch.products.dvv.product import Dvv
from codawatch.products.offers import offered_late

# What others may use of this product.
if TYPE_CHECKING:
    from codawatch.products.dvv.measuring.references import each_stack as each_stack
    from codawatch.products.dvv.methods import CorrelationMethod as CorrelationMethod
    from codawatch.products.dvv.methods import DvvMethod as DvvMethod
    from codawatch.products.dvv.rows.selection import current_series as current_series
else:
    __getattr__ = offered_late(
        __name__,
        {
            "measuring.references": ["each_stack"],
            "methods": ["CorrelationMethod", "DvvMethod"],
            "rows.selection": ["current_series"],
        },
    )

PRODUCT = Dvv()
