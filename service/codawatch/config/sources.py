"""`[[volcano.source]]`: where waveforms come from."""

from collections.abc import Iterator
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, ValidationInfo, field_validator

from codawatch.config import addresses
from codawatch.config.fields import Count, Name, Number, SettingsPath, Table, Word
from codawatch.config.secrets import read_secret

_ACCESS = {"url", "user", "password_env", "password_file", "token_env", "token_file", "timeout_s"}
_KEYS = {
    "archive": {"path"},
    "imported": set(),
    "fdsn": _ACCESS | {"connections", "deadline_s", "retry_days", "metadata_refresh_s"},
    "seedlink": _ACCESS | {"tls", "protocol"},
}
_DEFAULT_TIMEOUT_S = {"fdsn": 30.0, "seedlink": 120.0}
Seconds = Annotated[Number, Field(ge=0.1, le=86_400)]


class Source(Table):
    """One archive or server. Which keys it takes depends on its `kind`."""

    kind: Annotated[Literal["archive", "fdsn", "seedlink", "imported"], Word]
    path: SettingsPath | None = None
    tls: bool | None = None
    url: str = ""
    user: Name | None = None
    password_env: Name | None = None
    password_file: SettingsPath | None = None
    token_env: Name | None = None
    token_file: SettingsPath | None = None
    timeout_s: Seconds | None = None
    protocol: Literal[3, 4] | None = None
    connections: Annotated[Count, Field(ge=1, le=32)] = 2
    deadline_s: Seconds = 600.0
    retry_days: Annotated[Count, Field(ge=0, le=3660)] = 30
    metadata_refresh_s: Annotated[Count, Field(ge=0)] = 86_400

    @field_validator("url")
    @classmethod
    def _in_full(cls, text: str, info: ValidationInfo) -> str:
        if info.data.get("kind") == "seedlink":
            return addresses.host_and_port(*addresses.seedlink_address(text, tls=bool(info.data.get("tls"))))
        return addresses.fdsn_url(text) if info.data.get("kind") == "fdsn" else text

    def _conflicts(self) -> Iterator[str]:
        given = self.model_fields_set - {"kind"}
        kind = f'kind = "{self.kind}"'
        required = {"path", "url"} & _KEYS[self.kind]
        for key in required - given:
            yield f"{kind} needs a {key}"
        for key in sorted(given - _KEYS[self.kind]):
            yield f"{kind} takes no {key}"
        secrets = sorted(key for key in given if key.startswith(("password", "token")))
        if len(secrets) > 1:
            yield f"{' and '.join(secrets)} are two ways to sign in; keep one"
        has_password = any(key.startswith("password") for key in secrets)
        if (self.user is not None) != has_password:
            yield "user and password_env (or password_file) go together"
        if self.kind == "fdsn" and (self.token_env or self.token_file):
            address = urlsplit(self.url)
            if address.scheme == "http" and not addresses.is_loopback(address.hostname or ""):
                yield "a token is sent over https:// only"

    @property
    def is_remote(self) -> bool:
        """Whether it is a server, whose data is written to codawatch's own archive."""
        return self.kind in ("fdsn", "seedlink")

    @property
    def silence_s(self) -> float:
        """How long a server may send nothing before the connection is given up."""
        return self.timeout_s or _DEFAULT_TIMEOUT_S[self.kind]

    def password(self) -> str | None:
        """Read the password from its variable or file; None if the source has none."""
        return read_secret(self.password_env, self.password_file)

    def token(self) -> str | None:
        """Read the token from its variable or file; None if the source has none."""
        return read_secret(self.token_env, self.token_file)
