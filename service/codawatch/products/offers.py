"""Lets a product's `__init__` offer names to other products without importing them while `--help` is answered."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module


def offered_late(package: str, names_by_module: Mapping[str, Sequence[str]]) -> Callable[[str], object]:
    """Return a module `__getattr__` that imports each name from its module of `package` when it is first used."""

    def offered(name: str) -> object:
        for module, names in names_by_module.items():
            if name in names:
                return getattr(import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return offered
