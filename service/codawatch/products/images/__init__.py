"""Reflection images below each station, from the autocorrelations of distant earthquakes."""

from codawatch.products.images.product import Images

PRODUCT = Images()
