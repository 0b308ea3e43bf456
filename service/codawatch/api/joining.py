"""Replies of which every product supplies some fields."""

from collections.abc import Iterable

from pydantic import BaseModel, create_model


def joined_model(name: str, parts: Iterable[type[BaseModel]]) -> type[BaseModel]:
    """Return a model that has the fields of all its parts, in their order."""
    # pydantic lists the fields of the last base first.
    bases = tuple(reversed([part for part in parts if part.model_fields]))
    return create_model(name, __base__=bases)


def joined(model: type[BaseModel], parts: Iterable[BaseModel]) -> BaseModel:
    """Fill such a model from an instance of each part. Those have been validated already."""
    values = {}
    for part in parts:
        values.update(dict(part))
    return model.model_construct(**values)
