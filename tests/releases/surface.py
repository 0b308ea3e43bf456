"""
The public surface of the codawatch that is imported, as plain facts: commands, settings, routes, metrics and Python.

A later version keeps a release's surface if every fact still holds, and nothing has become required.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path

import typer.main
from fastapi.testclient import TestClient
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from codawatch.api import create_app
from codawatch.cli.app import app
from codawatch.config import Settings, load_settings

REQUIRES = "requires "
PAGES = ("/", "/docs", "/openapi.json")  # which the OpenAPI document does not list
LEAST_SETTINGS = '[[volcano]]\nname = "v"\nchannels = "*"\nsource = { kind = "imported" }\n'
# The names of docs/python.md.
PYTHON_FUNCTIONS = (
    "codawatch.config.load_settings",
    "codawatch.runtime.run",
    "codawatch.api.create_app",
    "codawatch.science.noise.Stretcher",
    "codawatch.science.noise.Stretcher.measure",
)
PYTHON_RECORDS = (
    "codawatch.config.Settings",
    "codawatch.config.Volcano",
    "codawatch.config.Noise",
    "codawatch.config.Band",
    "codawatch.runtime.RunReport",
    "codawatch.science.noise.Stretching",
)
PYTHON_ERRORS = ("codawatch.errors.CodawatchError",)


class Fact(typing.NamedTuple):
    """One line of a surface file, such as `command run: option --workers`."""

    subject: str
    says: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.says}"


def written(facts: Iterable[Fact]) -> str:
    """The text of a surface file: each subject, with its facts indented below it."""
    lines = []
    subject = None
    for fact in sorted(set(facts)):
        if fact.subject != subject:
            subject = fact.subject
            lines.append(subject)
        lines.append(f"  {fact.says}")
    return "\n".join(lines) + "\n"


def read_facts(path: Path) -> set[Fact]:
    """The facts of a surface file."""
    facts = set()
    subject = ""
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("  "):
            facts.add(Fact(subject, line.removeprefix("  ")))
        else:
            subject = line
    return facts


def broken_promises(promised: set[Fact], present: set[Fact]) -> list[str]:
    """What has gone or changed, and what an existing command, table, route or function has come to require."""
    subjects = {fact.subject for fact in promised}
    gone = [fact for fact in promised - present if not fact.says.startswith(REQUIRES)]
    demanded = [fact for fact in present - promised if fact.says.startswith(REQUIRES) and fact.subject in subjects]
    return sorted([f"gone: {fact}" for fact in gone] + [f"new: {fact}" for fact in demanded])


def surface(folder: Path) -> set[Fact]:
    """Every fact. `folder` is an empty one, for a settings file and its store."""
    file = folder / "codawatch.toml"
    file.write_text(LEAST_SETTINGS)
    facts = {*_command_facts(typer.main.get_command(app), "codawatch"), *_table_facts(Settings, ""), *_python_facts()}
    with TestClient(create_app(load_settings(file))) as client:
        facts.update(_route_facts(client.get("/openapi.json").json()))
        facts.update(Fact(f"route GET {page}", "exists") for page in PAGES if client.get(page).status_code == 200)
        for name, kind in re.findall(r"^# TYPE (\S+) (\S+)$", client.get("/metrics").text, re.MULTILINE):
            facts.add(Fact("metrics", f"{name} is a {kind}"))
    return facts


def _shown(value: object) -> str:
    return json.dumps(to_jsonable_python(value, fallback=repr), ensure_ascii=False)


def _parts(annotation: object) -> Iterator[object]:
    """A type, and all the types inside it."""
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from _parts(argument)


def _choices(annotation: object) -> list[object]:
    literals = [part for part in _parts(annotation) if typing.get_origin(part) is typing.Literal]
    return [choice for literal in literals for choice in typing.get_args(literal)]


def _command_facts(command: typing.Any, line: str) -> Iterator[Fact]:
    subject = f"command {line}"
    yield Fact(subject, "exists")
    annotations = typing.get_type_hints(command.callback) if command.callback else {}
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        # An argument is known by its place, so its name in the code is free to change.
        if parameter in arguments:
            name = f"argument {arguments.index(parameter) + 1}"
            yield Fact(subject, name)
        else:
            name = max(parameter.opts, key=len)
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield Fact(subject, f"{spelling} takes {0 if parameter.is_flag else parameter.nargs}")
        if parameter.multiple or parameter.nargs == -1:
            yield Fact(subject, f"{name} may be repeated")
        if parameter.required:
            yield Fact(subject, REQUIRES + name)
        elif parameter.default is not None and parameter.default is not False:
            yield Fact(subject, f"{name} is {_shown(parameter.default)} by default")
        for choice in _choices(annotations.get(parameter.name)):
            yield Fact(subject, f"{name} may be {choice}")
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command_facts(inner, f"{line} {name}")


def _table_facts(table: type[BaseModel], path: str) -> Iterator[Fact]:
    subject = f"settings [{path}]"
    for name, field in table.model_fields.items():
        key = field.alias or name
        yield Fact(subject, key)
        if field.is_required():
            yield Fact(subject, REQUIRES + key)
        else:
            yield from (Fact(subject, says) for says in _defaults(key, field.get_default(call_default_factory=True)))
        for choice in _choices(field.annotation):
            yield Fact(subject, f"{key} may be {_shown(choice)}")
        for part in _parts(field.annotation):
            if inspect.isclass(part) and issubclass(part, BaseModel):
                yield from _table_facts(part, f"{path}.{key}".lstrip("."))


def _defaults(key: str, value: object) -> Iterator[str]:
    """A default that is a table counts key by key, so that the table may gain keys."""
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            if name in value.model_fields_set:
                yield from _defaults(f"{key}.{field.alias or name}", getattr(value, name))
    elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        yield f"{key} has {len(value)} by default"
        for number, item in enumerate(value, 1):
            yield from _defaults(f"{key}.{number}", item)
    elif value is None:
        yield f"{key} is unset by default"
    else:
        yield f"{key} is {_shown(value)} by default"


def _route_facts(document: dict) -> Iterator[Fact]:
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            subject = f"route {method.upper()} {path}"
            yield Fact(subject, "exists")
            for parameter in operation.get("parameters", []):
                name = f"{parameter['in']} {parameter['name']}"
                yield from (Fact(subject, says) for says in _input(name, parameter["schema"], parameter["required"]))
            body = operation.get("requestBody", {})
            if body.get("required"):
                yield Fact(subject, REQUIRES + "a body")
            for content in body.get("content", {}).values():
                for model in _models(content["schema"], schemas):
                    for name, schema in schemas[model]["properties"].items():
                        is_required = name in schemas[model].get("required", [])
                        yield from (Fact(subject, says) for says in _input(f"body {name}", schema, is_required))
            for status, reply in operation["responses"].items():
                if status.startswith("2"):
                    yield from (Fact(subject, says) for says in _reply(status, reply, schemas))


def _variants(schema: dict) -> Iterator[dict]:
    """A schema, its alternatives, and what its lists and maps hold."""
    yield schema
    for inner in (*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _variants(inner)


def _models(schema: dict, schemas: dict) -> list[str]:
    names = [variant["$ref"].rpartition("/")[2] for variant in _variants(schema) if "$ref" in variant]
    return [name for name in names if "properties" in schemas[name]]


def _input(name: str, schema: dict, is_required: bool) -> Iterator[str]:
    yield name
    if is_required:
        yield REQUIRES + name
    if schema.get("default") is not None:
        yield f"{name} is {_shown(schema['default'])} by default"
    for variant in _variants(schema):
        for choice in variant.get("enum", []):
            yield f"{name} may be {choice}"


def _reply(status: str, reply: dict, schemas: dict) -> Iterator[str]:
    yield f"answers {status}"
    for media_type, content in reply.get("content", {}).items():
        yield f"answers {media_type}"
        for name in _field_names(content.get("schema", {}), schemas):
            yield f"reply {name}"


def _field_names(schema: dict, schemas: dict) -> Iterator[str]:
    for model in _models(schema, schemas):
        for name, inner in schemas[model]["properties"].items():
            yield name
            yield from (f"{name}.{deeper}" for deeper in _field_names(inner, schemas))


def _python_facts() -> Iterator[Fact]:
    for name in (*PYTHON_FUNCTIONS, *PYTHON_RECORDS, *PYTHON_ERRORS):
        try:
            found = pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue  # its facts are then reported as gone
        subject = f"python {name}"
        yield Fact(subject, "exists")
        if name in PYTHON_FUNCTIONS:
            yield from (Fact(subject, says) for says in _signature(found))
        elif name in PYTHON_RECORDS:
            yield from (Fact(subject, says) for says in _attributes(found))
        elif issubclass(found, Exception):
            yield Fact(subject, "is an exception")


def _signature(function: typing.Callable) -> Iterator[str]:
    for number, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"takes {parameter.name} in place {number}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"takes {parameter.name} by name"
        if parameter.default is parameter.empty:
            yield REQUIRES + parameter.name
        else:
            yield f"{parameter.name} is {parameter.default!r} by default"


def _attributes(record: type) -> Iterator[str]:
    if issubclass(record, BaseModel):
        names = list(record.model_fields)
    elif dataclasses.is_dataclass(record):
        names = [field.name for field in dataclasses.fields(record)]
    else:
        names = list(record._fields)
        yield f"unpacks as {', '.join(names)}"
    for name in names:
        yield f"has {name}"
