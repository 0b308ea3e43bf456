"""Read the settings file, and say in the user's terms what is wrong with it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from codawatch.config.alerts import Notify, PairOverride, Rules, Target
from codawatch.config.fields import Table
from codawatch.config.models import Settings, Volcano
from codawatch.config.products.images import Catalog, Events, Image
from codawatch.config.products.joint import Joint, Rayleigh, Receiver, Unit
from codawatch.config.products.noise import Band, FurtherReference, Noise
from codawatch.config.products.structure import LeastSquares, Structure
from codawatch.config.products.tensors import Tensors
from codawatch.config.secrets import read_secret
from codawatch.config.service import Api, Compute, Log, Schedule, Storage
from codawatch.config.sources import Source
from codawatch.config.text import read_text
from codawatch.errors import SettingsError, UnreadableFileError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

MAX_SETTINGS_BYTES = 2**20
DATABASE_URL_VARIABLE = "CODAWATCH_DATABASE_URL"
_SQLITE = "sqlite:///"
_MAY_HOLD_A_PASSWORD = ("database_url", "source", "target", "url")

# By its key, each table's model and where it stands in the file.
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
        document["database_url"] = _with_absolute_path(url, Path())
    elif isinstance(document.get("database_url"), str):
        document["database_url"] = _with_absolute_path(document["database_url"], folder)
    try:
        return Settings.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise SettingsError("\n".join(f"{path}: {line}" for line in _explain(error, document))) from None


def _database_url_from_environment() -> str:
    """Read the URL from its variable, or from the file that the variable with `_FILE` names. Empty if neither."""
    if url := os.environ.get(DATABASE_URL_VARIABLE, "").strip():
        return url
    if file := os.environ.get(f"{DATABASE_URL_VARIABLE}_FILE", "").strip():
        return (read_secret(None, Path(file)) or "").strip()
    return ""


def _with_absolute_path(database_url: str, folder: Path) -> str:
    """Resolve an SQLite file's path against `folder`, since a cluster's workers have other working folders."""
    if not database_url.startswith(_SQLITE):
        return database_url
    path = folder / database_url.removeprefix(_SQLITE)
    return f"{_SQLITE}{path.absolute()}"


def changed_rules(rules: Rules, assignments: Sequence[str]) -> Rules:
    """Apply the `--set` options to alert rules. Each is a line of TOML, in which a word needs no quotes."""
    quoted = [re.sub(r"=\s*(?!true$|false$)([a-z]+)$", r'="\1"', assignment) for assignment in assignments]
    try:
        document = _lower_keys(_parse("\n".join(quoted)))
        return rules.under(Rules.model_validate(document))
    except UnreadableFileError as error:
        raise SettingsError(f"--set {error}") from None
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            key = problem["loc"][0]
            problem["loc"] = ("alerts", *problem["loc"])  # where it would be in the settings file
            lines.append(f"--set {key}: {_message(problem)}")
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
    for pattern, hint in hints:
        if re.search(pattern, line):
            return f"; {hint}"
    return ""


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(inner) for inner in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, inner in value.items():
        if key.lower() in table:
            raise UnreadableFileError(f"has the key {key!r} twice, in different letter case")
        table[key.lower()] = _lower_keys(inner)
    return table


def _explain(error: ValidationError, document: dict[str, Any]) -> Iterator[str]:
    """Yield a line for each of the first problems: where it is in the file, and what is wrong."""
    problems = error.errors(include_url=False)
    for problem in problems[:40]:
        location = problem["loc"]
        if problem["type"] == "too_short" and any(_is_inside(other["loc"], location) for other in problems):
            continue  # the list is only short because an item of it was refused
        place = _place(location, document)
        for line in _message(problem).split("\n"):
            yield f"{place}: {line}" if place else line


def _is_inside(inner: tuple[int | str, ...], outer: tuple[int | str, ...]) -> bool:
    return len(inner) > len(outer) and inner[: len(outer)] == outer


def _message(problem: "ErrorDetails") -> str:
    """Reword one of pydantic's errors for someone who edits TOML."""
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] == "extra_forbidden":
        *tables, key = keys
        return f"unknown key; {_suggestion(key, tables[-1] if tables else '')}"
    if problem["type"] == "missing":
        return "is required"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "model_type":
        return "should be a single table"
    message = problem["msg"].removeprefix("Input ").replace("Tuple", "The list").replace("tuple", "list")
    message = message.replace(" after validation", "")
    is_secret = bool(keys) and keys[-1] in _MAY_HOLD_A_PASSWORD
    if isinstance(problem["input"], str | int | float) and not is_secret:
        message += f", not {problem['input']!r:.60}"
    return message


def _keys(table: str) -> list[str]:
    model, _ = _TABLES[table]
    return [field.alias or name for name, field in model.model_fields.items()]


def _suggestion(key: str, table: str) -> str:
    """Guess what was meant by a key that `table` does not have."""
    if table in ("source", "target") and key in ("password", "token", "secret"):
        return f"secrets are not kept in the settings; use {key}_env or {key}_file"
    for other, (_, heading) in _TABLES.items():
        if key in _keys(other):
            return f"it belongs under {heading}"
    if nearest := difflib.get_close_matches(key, _keys(table), n=1, cutoff=0.5):
        return f'did you mean "{nearest[0]}"?'
    return f"the keys here are {', '.join(_keys(table))}"


def _place(location: tuple[int | str, ...], document: Any) -> str:
    """Name a place in the file, such as `volcano "piton" > band "cross" > coda_s`."""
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
    """Try to read every source's password and token, and return a message for each source that fails."""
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
    """
    Return a message for each path in the settings that does not exist.

    Only commands that read waveforms need them.
    """
    problems = []
    for volcano in volcanoes:
        for place, paths in _paths_by_place(volcano).items():
            for path in paths:
                if isinstance(path, Path) and not path.exists():
                    problems.append(f'volcano "{volcano.name}" > {place}: {path} does not exist')
    return problems


def _paths_by_place(volcano: Volcano) -> dict[str, Sequence[Path | str | None]]:
    """Collect the settings that may name a file or folder. Some hold a word instead, or nothing."""
    paths: dict[str, Sequence[Path | str | None]] = {
        "source > path": volcano.archives,
        "inventory": volcano.inventory,
        "local_catalog": volcano.local_catalog,
        "image > model": [image.model for image in volcano.images],
        "model": [volcano.model],
    }
    if volcano.joint:
        paths["joint > reference"] = [volcano.joint.reference]
    if volcano.structure:
        paths["structure > reference"] = [volcano.structure.reference]
        paths["structure > inversion > starts"] = volcano.structure.inversion.starts
    paths["events > catalog > path"] = [catalog.path for catalog in volcano.events.catalogs]
    if volcano.tensors:
        paths["tensors > model"] = [volcano.tensors.model]
        paths["tensors > compare_model"] = [volcano.tensors.compare_model]
        paths["tensors > catalog > path"] = [catalog.path for catalog in volcano.tensors.catalogs or ()]
    return paths
