"""Read the settings file, and say in the user's terms what is wrong with it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from codawatch.config.alerts import Notify, PairOverride, Rules, Target
from codawatch.config.fields import Table
from codawatch.config.images import Catalog, Events, Image
from codawatch.config.joint import Joint, Rayleigh, Receiver, Unit
from codawatch.config.models import Band, FurtherReference, Noise, Settings, Volcano
from codawatch.config.secrets import read_secret
from codawatch.config.service import Api, Compute, Log, Schedule, Storage
from codawatch.config.sources import Source
from codawatch.config.structure import LeastSquares, Structure
from codawatch.config.tensors import Tensors
from codawatch.config.text import read_text
from codawatch.errors import SettingsError, UnreadableFileError

MAX_SETTINGS_BYTES = 2**20
DATABASE_URL_VARIABLE = "CODAWATCH_DATABASE_URL"

_TABLES: dict[str, tuple[type[Table], str]] = {
    "": (Settings, "the top of the file, before any table"),
    "volcano": (Volcano, "[[volcano]], before its other tables"),
    "source": (Source, "[[volcano.source]]"),
    "noise": (Noise, "[volcano.noise]"),
    "band": (Band, "[[volcano.band]]"),
    "further_reference": (FurtherReference, "[[volcano.band.further_reference]]"),
    "alerts": (Rules, "[volcano.alerts]"),
    "pair": (PairOverride, "[[volcano.alerts.pair]]"),
    "image": (Image, "[[volcano.image]]"),
    "events": (Events, "[volcano.events]"),
    "catalog": (Catalog, "[[volcano.events.catalog]]"),
    "structure": (Structure, "[volcano.structure]"),
    "inversion": (LeastSquares, "[volcano.structure.inversion]"),
    "joint": (Joint, "[volcano.joint]"),
    "receiver": (Receiver, "[volcano.joint.receiver]"),
    "rayleigh": (Rayleigh, "[volcano.joint.rayleigh]"),
    "unit": (Unit, "[[volcano.joint.unit]]"),
    "tensors": (Tensors, "[volcano.tensors]"),
    "notify": (Notify, "[notify]"),
    "target": (Target, "[[notify.target]]"),
    "api": (Api, "[api]"),
    "schedule": (Schedule, "[schedule]"),
    "compute": (Compute, "[compute]"),
    "storage": (Storage, "[storage]"),
    "log": (Log, "[log]"),
}


def load_settings(path: str | Path) -> Settings:
    """Read and validate a settings file. Raises `SettingsError` naming the file and every wrong field."""
    path = Path(path)
    if not path.exists():
        raise SettingsError(f"{path}: no such settings file; name one with -c, or make one with `codawatch init`")
    try:
        document = _lower_keys(_parse(read_text(path, MAX_SETTINGS_BYTES)))
    except UnreadableFileError as error:
        raise SettingsError(f"{path}: {error}") from None
    except RecursionError:
        raise SettingsError(f"{path}: is nested too deeply") from None
    folder = path.absolute().parent
    if url := _database_url_from_environment():
        is_file = url.startswith("sqlite:///")  # a cluster's workers have other folders
        document["database_url"] = f"sqlite:///{Path(url.removeprefix('sqlite:///')).absolute()}" if is_file else url
    elif isinstance(url := document.get("database_url", ""), str) and url.startswith("sqlite:///"):
        document["database_url"] = f"sqlite:///{folder / url.removeprefix('sqlite:///')}"
    try:
        return Settings.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise SettingsError("\n".join(f"{path}: {line}" for line in _explain(error, document))) from None


def _database_url_from_environment() -> str:
    url, file = (os.environ.get(DATABASE_URL_VARIABLE + suffix, "").strip() for suffix in ("", "_FILE"))
    return url or (read_secret(None, Path(file) if file else None) or "").strip()


def changed_rules(rules: Rules, assignments: Sequence[str]) -> Rules:
    """`assignments` are lines of TOML. A word needs no quotes."""
    try:
        document = _lower_keys(
            _parse("\n".join(re.sub(r"=\s*(?!true$|false$)([a-z]+)$", r'="\1"', one) for one in assignments))
        )
        return rules.under(Rules.model_validate(document))
    except UnreadableFileError as error:
        raise SettingsError(f"--set {error}") from None
    except ValidationError as error:
        lines = (f"--set {one['loc'][0]}: {_message(one | {'loc': ('alerts', *one['loc'])})}" for one in error.errors())
        raise SettingsError("\n".join(lines)) from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise UnreadableFileError(f"is not valid TOML: {error}{_syntax_hint(line)}") from None


def _syntax_hint(line: str) -> str:
    # The line itself is not repeated: it may hold a password.
    hints = (
        ("[\u201c\u201d\u2018\u2019]", 'use straight quotes ("), not curly ones'),
        ("[\u00a0\u200b\u3000]", "the line holds an invisible or non-breaking space"),
        (r'"[^"]*\\', "write paths with / or in single quotes"),
        (r"\d+[/.]\d+[/.]\d+|\d{4}-\d-|\d{4}-\d\d-\d\b|\d\d-\d\d-\d{4}", "write dates as YYYY-MM-DD"),
        (r"=\s*\d+,\d", "write decimals with a point"),
        (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
        (r"=\s*\[?\s*[A-Za-z*]", "put text in quotes"),
        (r"^[^=\[#]+$", "start a title or comment with #"),
    )
    return next((f"; {hint}" for pattern, hint in hints if re.search(pattern, line)), "")


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in table:
            raise UnreadableFileError(f"has the key {key!r} twice, in different letter case")
        table[key.lower()] = _lower_keys(item)
    return table


def _explain(error: ValidationError, document: dict[str, Any]) -> Iterator[str]:
    problems = error.errors(include_url=False)
    for problem in problems[:40]:
        location = problem["loc"]
        inner_cause = any(len(other["loc"]) > len(location) and _within(other, location) for other in problems)
        if problem["type"] == "too_short" and inner_cause:
            continue  # the list is only short because an item of it was refused
        place = _place(location, document)
        for line in _message(problem).split("\n"):
            yield f"{place}: {line}" if place else line


def _within(problem: Mapping[str, Any], location: tuple[int | str, ...]) -> bool:
    return bool(problem["loc"][: len(location)] == location)


def _message(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "extra_forbidden":
        *parents, key = (part for part in problem["loc"] if isinstance(part, str))
        return f"unknown key; {_suggestion(key, parents[-1] if parents else '')}"
    if problem["type"] == "missing":
        return "is required"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "model_type":
        return "should be a single table"
    message = str(problem["msg"]).removeprefix("Input ").replace("Tuple", "The list").replace("tuple", "list")
    location = [part for part in problem["loc"] if isinstance(part, str)][-1:]  # some may hold a password
    shown = isinstance(problem["input"], str | int | float) and not {"database_url", "source", "target", "url"} & {
        *location
    }
    return message.replace(" after validation", "") + (f", not {problem['input']!r:.60}" if shown else "")


def _keys(table: str) -> list[str]:
    return [field.alias or name for name, field in _TABLES[table][0].model_fields.items()]


def _suggestion(key: str, table: str) -> str:
    if table in ("source", "target") and key in ("password", "token", "secret"):
        return f"secrets are not kept in the settings; use {key}_env or {key}_file"
    for other, (_, heading) in _TABLES.items():
        if key in _keys(other):
            return f"it belongs under {heading}"
    if nearest := difflib.get_close_matches(key, _keys(table), n=1, cutoff=0.5):
        return f'did you mean "{nearest[0]}"?'
    return f"the keys here are {', '.join(_keys(table))}"


def _place(location: tuple[int | str, ...], document: Any) -> str:
    """Such as `volcano "piton" > band "cross" > coda_s`."""
    steps: list[str] = []
    for part in location:
        if isinstance(part, str):
            steps.append(part)
            document = document.get(part) if isinstance(document, dict) else None
            continue
        if isinstance(document, list):
            document = document[part] if part < len(document) else None
        name = document.get("name") if isinstance(document, dict) else None
        steps[-1] += f' "{name[:100]}"' if isinstance(name, str) else f" #{part + 1}"
    return " > ".join(steps)


def unreadable_secrets(settings: Settings) -> list[str]:
    problems = []
    for volcano in settings.volcanoes:
        for source in volcano.sources:
            try:
                source.password()
                source.token()
            except SettingsError as error:
                problems.append(f'volcano "{volcano.name}" > source {source.url}: {error}')
    return problems


def missing_paths(volcanoes: Iterable[Volcano]) -> list[str]:
    """Paths in the settings that do not exist. Only commands that read waveforms need them."""
    return [
        f'volcano "{volcano.name}" > {field}: {path} does not exist'
        for volcano in volcanoes
        for field, paths in (
            ("source > path", volcano.archives),
            ("inventory", volcano.inventory),
            ("local_catalog", volcano.local_catalog),
            ("image > model", [one.model for one in volcano.images]),
            ("model", [volcano.model]),
            ("joint > reference", [volcano.joint and volcano.joint.reference]),
            ("structure > reference", [volcano.structure and volcano.structure.reference]),
            ("structure > inversion > starts", volcano.structure.inversion.starts if volcano.structure else ()),
            ("events > catalog > path", [one.path for one in volcano.events.catalogs if one.path]),
            ("tensors > model", [volcano.tensors and volcano.tensors.model]),
            ("tensors > compare_model", [volcano.tensors and volcano.tensors.compare_model]),
            ("tensors > catalog > path", [one.path for one in (volcano.tensors and volcano.tensors.catalogs) or ()]),
        )
        for path in paths
        if isinstance(path, Path) and not path.exists()
    ]
