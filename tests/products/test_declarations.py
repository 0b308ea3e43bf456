"""What each product declares reaches the runtime, the API and the command line, and gets in no other's way."""

import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest
import typer.main

import codawatch
from codawatch.api.app import _guarded_routes
from codawatch.cli.app import app
from codawatch.products import PRODUCTS
from codawatch.products.schema import all_tables
from codawatch.products.stages import STAGES
from codawatch.routing.parameters import KNOWN_PARAMETERS

SOURCE = Path(codawatch.__file__).parent
each_product = pytest.mark.parametrize("product", PRODUCTS, ids=lambda product: product.name)


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_every_folder_is_in_the_list():
    folders = {path.parent.name for path in SOURCE.glob("products/*/__init__.py")}
    assert sorted(product.name for product in PRODUCTS) == sorted(folders)


def test_no_two_products_claim_one_name():
    assert repeated(stage.name for stage in STAGES) == []
    assert repeated(kind for product in PRODUCTS for kind in product.figures) == []
    assert repeated(command.words for product in PRODUCTS for command in product.commands()) == []


@pytest.mark.parametrize(
    "chain",
    [
        ("stations", "index", "fetch", "correlate", "dv/v", "watch", "data watch", "notify", "dispersion"),
        ("dispersion", "inversion", "sensitivity", "events", "event records", "images", "retention"),
        ("inversion", "near events", "moment tensors", "retention", "observables", "joint"),
    ],
)
def test_a_stage_comes_after_those_that_it_must_not_delay_or_reads(chain):
    assert tuple(stage.name for stage in STAGES if stage.name in chain) == chain


@each_product
def test_its_commands_are_on_the_command_line(product):
    for command in product.commands():
        found = typer.main.get_command(app)
        for word in command.words.split():
            found = found.commands[word]
        assert found.callback.__name__ == command.function.__name__


def test_every_tables_module_is_part_of_the_schema():
    names = set(all_tables().tables)
    for path in SOURCE.rglob("tables.py"):
        calls = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)]
        defined = {call.args[0].value for call in calls if ast.unparse(call.func) == "Table"}
        assert defined
        assert defined <= names
    with_tables = {path.parent.name for path in SOURCE.glob("products/*/tables.py")}
    assert with_tables == {product.name for product in PRODUCTS if product.has_tables}


@pytest.mark.parametrize("volcano", ["v", "Ñuble/2"])
def test_no_route_hides_behind_another(volcano):
    routes = _guarded_routes().routes
    assert {route.path for product in PRODUCTS for router in product.routers() for route in router.routes} < {
        route.path for route in routes
    }
    for route in routes:
        path = route.path_format.format_map(dict.fromkeys(route.param_convertors, 1) | {"name": volcano})
        first = next(other for other in routes if other.methods & route.methods and other.path_regex.match(path))
        assert first.path == route.path


@pytest.mark.slow
def test_no_parameter_of_a_route_would_be_taken_for_a_misspelling(project):
    with project.api() as api:
        paths = api.get("/openapi.json").json()["paths"]
    parameters = [entry for path in paths.values() for route in path.values() for entry in route.get("parameters", ())]
    assert {parameter["name"] for parameter in parameters if parameter["in"] == "query"} <= set(KNOWN_PARAMETERS)


@each_product
def test_what_it_offers_to_others_is_what_type_checkers_are_told(product):
    package = importlib.import_module(f"codawatch.products.{product.name}")
    for node in ast.walk(ast.parse(Path(package.__file__).read_text())):
        if isinstance(node, ast.ImportFrom):
            for name in node.names:
                assert getattr(package, name.name) is getattr(importlib.import_module(node.module), name.name)
    assert not hasattr(package, "not_offered")
