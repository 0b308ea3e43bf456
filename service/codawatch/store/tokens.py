"""API tokens. Only a hash is stored; a token is 256 random bits, so a fast one is enough."""

import hashlib
import secrets
from typing import Literal, NamedTuple

from sqlalchemy import delete, select

from codawatch.errors import NotFoundError, UsageError
from codawatch.store.database import Store, insert_missing
from codawatch.store.tables import api_token

Scope = Literal["read", "write"]


class Token(NamedTuple):
    """What is known of a token, apart from its secret."""

    name: str
    scope: Scope
    created_at: int


_TOKENS = select(*(api_token.c[name] for name in Token._fields))


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_token(store: Store, token: Token) -> str:
    """Store a new token, and return its secret. That cannot be had again."""
    secret = f"cw_{secrets.token_urlsafe(32)}"
    with store.writing() as connection:
        insert_missing(connection, api_token, [token._asdict() | {"hash": _hashed(secret)}])
    if find_token(store, secret) is None:
        raise UsageError(f"a token named {token.name!r} exists; revoke it, or choose another name")
    return secret


def find_token(store: Store, secret: str) -> Token | None:
    """Return the token that has this secret, if there is one."""
    with store.reading() as connection:
        row = connection.execute(_TOKENS.where(api_token.c.hash == _hashed(secret))).first()
    return None if row is None else Token(*row)


def list_tokens(store: Store) -> list[Token]:
    """Return all tokens, sorted by name."""
    with store.reading() as connection:
        return sorted(Token(*row) for row in connection.execute(_TOKENS))


def revoke_token(store: Store, name: str) -> None:
    """Delete a token. Raises `NotFoundError` if there is none of that name."""
    with store.writing() as connection:
        count = connection.execute(delete(api_token).filter_by(name=name)).rowcount
    if not count:
        raise NotFoundError.among("token", name, (token.name for token in list_tokens(store)))
