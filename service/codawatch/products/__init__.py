"""The products, a folder each. `product.py` says what one declares, and `docs/development.md` how to add one."""

from codawatch.products import dvv, images, joint, structure, tensors
from codawatch.products.product import Product

PRODUCTS: tuple[Product, ...] = (
    dvv.PRODUCT,
    images.PRODUCT,
    structure.PRODUCT,
    joint.PRODUCT,
    tensors.PRODUCT,
)
