"""`codawatch token ...`"""

from typing import Annotated, Literal

import typer

from codawatch import times
from codawatch.errors import UsageError
from codawatch.terminal import options
from codawatch.terminal.output import print_table, tell

Name = Annotated[str, typer.Argument(help="Who or what it is for.")]


def create(
    name: Name,
    scope: Annotated[Literal["read", "write"], typer.Option(help="Write includes read.")] = "read",
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from codawatch.config.fields import clean_name
    from codawatch.store import tokens

    try:
        name = clean_name(name)
    except ValueError as error:
        raise UsageError(f"the name {error}") from None
    with options.ready_store(options.settings_from(config)) as store:
        print(tokens.create_token(store, tokens.Token(name, scope, times.now())))
    tell(f"it is stored in {store.name}; send it as `Authorization: Bearer TOKEN`; it cannot be shown again")


def list_(config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """The names and scopes of the tokens."""
    from codawatch.store import tokens

    with options.ready_store(options.settings_from(config)) as store:
        rows = [[token.name, token.scope, times.iso(token.created_at)] for token in tokens.list_tokens(store)]
    print_table(["name", "scope", "created"], rows, indent="")


def revoke(name: Name, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """End a token at once."""
    from codawatch.store import tokens

    with options.ready_store(options.settings_from(config)) as store:
        tokens.revoke_token(store, name.strip().encode(errors="replace").decode())
    tell(f"revoked {name}")
