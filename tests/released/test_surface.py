"""Nothing that the first release offered has gone. The listings are in `surface`; additions are fine."""

import inspect
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

import rto
import rto.sensors

SURFACE, V1 = Path(__file__).parent / "surface", Path(__file__).parent / "v1"
OPEN_ENDED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def listed(name, label=None):
    """A listing's entries; with `label`, those of its lines that read "label: entry"."""
    lines = [line for line in (SURFACE / name).read_text("utf-8").splitlines() if line and line[0] != "#"]
    if label is not None:
        lines = [line.removeprefix(f"{label}: ") for line in lines if line.startswith(f"{label}: ")]
    assert lines, f"{name} lists nothing for {label}"
    return lines


def labels(name):
    return list(dict.fromkeys(line.partition(": ")[0] for line in listed(name)))


def assert_kept(today, name, label=None):
    gone = [entry for entry in listed(name, label) if entry not in today]
    assert not gone, f"gone from {label or name}: {', '.join(gone)}"


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """The working directory is a copy of the released case, with its database."""
    folder = shutil.copytree(V1, tmp_path / "v1")
    with closing(sqlite3.connect(folder / "rto.db")) as database:
        database.executescript((V1 / "rto.sql").read_text("utf-8"))
    monkeypatch.chdir(folder)
    return folder


def attributes(cls):
    """With the fields, and with what the class's methods set on an instance."""
    names = set(dir(cls))
    for base in cls.__mro__:
        names.update(inspect.get_annotations(base))
        if base.__module__.partition(".")[0] in ("rto", "flowsheets"):
            for member in vars(base).values():
                names.update(member.__code__.co_names if inspect.isfunction(member) else ())
    return names


def broken_calls(arguments, function):
    """Why a call that suited the listed `arguments` might not suit `function`."""
    old = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    new = inspect.signature(function).parameters
    kinds = {argument.kind for argument in new.values()}
    places = [name for name, argument in new.items() if argument.kind in POSITIONAL]
    for place, (name, was) in enumerate(old.items()):
        if was.kind in OPEN_ENDED:
            if was.kind not in kinds:
                yield f"{was} has gone"
        elif was.kind is was.POSITIONAL_ONLY:
            if place >= len(places):
                yield f"{name} has gone"
        elif name not in new or new[name].kind in (was.POSITIONAL_ONLY, *OPEN_ENDED):
            yield f"{name} has gone"
        elif was.kind in POSITIONAL and places[place : place + 1] != [name]:
            yield f"{name} has moved"
    for name, now in new.items():
        was = old.get(name)
        if was is None and now.kind is now.POSITIONAL_ONLY:
            was = next(iter(list(old.values())[places.index(name) :]), None)
        if now.default is now.empty and now.kind not in OPEN_ENDED and (not was or was.default is ...):
            yield f"{name} is now required"


def broken_entries(root, entries):
    for entry in entries:
        path, called, arguments = entry.removesuffix(")").partition("(")
        *parents, name = path.split(".")
        try:
            owner = reduce(getattr, parents, root)
            if inspect.ismodule(owner):  # as `from package import name` does, which also finds a submodule
                __import__(owner.__name__, fromlist=[name])
            if called or not (inspect.isclass(owner) and name in attributes(owner)):
                found = getattr(owner, name)
        except AttributeError:
            yield f"{path} has gone"
            continue
        if called:
            yield from (f"{entry}: {why}" for why in broken_calls(arguments, found))


@pytest.mark.parametrize(
    ("today", "why"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a: None, ["b has gone"]),
        (lambda a, c=2, b=1: None, ["b has moved"]),
        (lambda a, b: None, ["b is now required"]),
        (lambda a, b=1, *, c: None, ["c is now required"]),
    ],
)
def test_only_a_change_that_breaks_a_call_is_reported(today, why):
    assert list(broken_calls("a, b=...", today)) == why


@pytest.mark.parametrize(
    ("listing", "module"),
    [(listing, module) for listing in ("python.txt", "case-imports.txt") for module in labels(listing)],
)
def test_python_names_and_arguments(listing, module):
    if module == "rto.sensors":
        pytest.importorskip("sklearn")
    broken = list(broken_entries(import_module(module), listed(listing, module)))
    assert not broken, f"in {module}: {'; '.join(broken)}"


RESULTS = {
    "current_targets": lambda: rto.current_targets("case.toml")[0],
    "read_export": lambda: rto.read_export("history.csv"),
    "replay": lambda: rto.replay("case.toml"),
    "rerun": lambda: rto.rerun("case.toml", 1),
    "simulate": lambda: rto.simulate("case.toml"),
    "SimulatedPlant.truth": lambda: rto.SimulatedPlant("case.toml").truth,
    "compare": lambda: rto.compare("case.toml", snapshots=1, starts=1),
    "benefit": lambda: rto.benefit("case.toml"),
}


@pytest.mark.parametrize("function", RESULTS)
def test_fields_and_methods_of_results(plant, function):
    broken = list(broken_entries(RESULTS[function](), listed("results.txt", function)))
    assert not broken, f"in the result of {function}: {'; '.join(broken)}"


def flags(text):
    """The flags that a help text lists, without those that its sentences mention."""
    columns = re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE)
    return set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", " ".join(columns)))


@pytest.mark.parametrize("command", labels("commands.txt"))
def test_commands_and_flags(cli, command):
    shown = cli(*command.split()[1:], "--help")
    assert shown.status == 0, f"{command} has gone"
    assert_kept(flags(shown.out), "commands.txt", command)


def schema_keys(node, document, path="", within=()):
    """The paths in a JSON schema: * is a name of the user's, [] a list's item, and `= x` one of a choice."""
    if not isinstance(node, dict):
        return
    if (link := node.get("$ref")) and link not in within:
        target = reduce(dict.get, link.split("/")[1:], document)
        yield from schema_keys(target, document, path, (*within, link))
    for choice in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path} = {choice}"
    for option in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        yield from schema_keys(option, document, path, within)
    for key, inner in node.get("properties", {}).items():
        yield (place := f"{path}.{key}".lstrip("."))
        yield from schema_keys(inner, document, place, within)
    yield from schema_keys(node.get("additionalProperties"), document, f"{path}.*", within)
    yield from schema_keys(node.get("items"), document, f"{path}[]", within)


TABLES = {
    "case": lambda: type(rto.load_case(V1).settings),
    "scenario": lambda: type(rto.SimulatedPlant(V1).scenario.settings),
    "cycle": lambda: rto.Cycle,
}


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")  # of a duration's default
@pytest.mark.parametrize("table", TABLES)
def test_keys_of_cases_scenarios_and_cycles(table):
    schema = TypeAdapter(TABLES[table]()).json_schema()
    assert_kept(set(schema_keys(schema, schema)), f"{table}-keys.txt")


def test_keys_of_a_sensor_recipe():
    pytest.importorskip("sklearn")
    recipe = tomllib.loads((SURFACE / "recipe-keys.toml").read_text("utf-8"))
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 4)), columns=["a", "b", "c", "y"])
    data["y"] += 5 * data["a"]
    sensor = rto.sensors.fit_sensor(data, **recipe).sensor  # which refuses an unknown key by name
    assert [key for key in recipe if key not in sensor.recipe] == []


def json_keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield (place := f"{path}.{key}".lstrip("."))
            yield from json_keys(inner, place)
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(inner, path and f"{path}[]")


@pytest.mark.parametrize("command", labels("json.txt"))
def test_keys_of_json_output(plant, cli, command):
    """The trial also reads every key of the scenario's [control] table."""
    if command.startswith("rto sensor fit"):
        pytest.importorskip("sklearn")
    done = cli(*command.split()[1:], "--json")
    assert done.status == 0, done.err
    assert_kept(set(json_keys(done.records)), "json.txt", command)


@pytest.fixture
def console(plant):
    for module in ("fastapi", "httpx"):
        pytest.importorskip(module)
    from starlette.testclient import TestClient

    app = import_module("rto.web.app").create_app([plant], plant / "no-accounts.json")
    with TestClient(app, base_url="http://127.0.0.1") as client:
        yield client


def test_http_routes(console):
    from starlette.routing import Match

    def answers(route):
        method, path = route.split()
        scope = {"type": "http", "method": method, "path": re.sub(r"\{\w+\}", "1", path), "headers": []}
        return any(each.matches(dict(scope))[0] is Match.FULL for each in console.app.routes)

    assert not answers("GET /no/such/route")
    assert_kept(set(filter(answers, listed("routes.txt"))), "routes.txt")


def api_keys(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items() if path.startswith("/api/") else ():
            route = f"{method.upper()} {re.sub(r'[{][^}]+[}]', '{}', path)}"
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query":
                    yield f"{route} ?{parameter['name']}"
            bodies = {code: body for code, body in operation["responses"].items() if code.startswith("2")}
            for part, body in {"body": operation.get("requestBody", {}), **bodies}.items():
                for content in body.get("content", {}).values():
                    yield from (f"{route} {part} {key}" for key in schema_keys(content["schema"], document))


def test_keys_of_the_http_api(console):
    assert_kept(set(api_keys(console.get("/api/v1/openapi.json").json())), "api-keys.txt")


def gauges(text):
    """Each gauge, and each of its labels."""
    yield from re.findall(r"^# TYPE (\w+) gauge$", text, re.MULTILINE)
    for name, pairs in re.findall(r"^(\w+)\{(.*)\}", text, re.MULTILINE):
        yield from (f"{name} by {label}" for label in re.findall(r'(\w+)="', pairs))


def test_prometheus_gauges(console):
    assert_kept(set(gauges(console.get("/metrics").text)), "gauges.txt")


@pytest.mark.parametrize("database", ["released", "new"])
def test_columns_of_the_view(plant, database):
    if database == "new":
        (plant / "rto.db").unlink()
    rto.run_cycle(plant)
    with closing(sqlite3.connect(plant / "rto.db")) as connection:
        columns = connection.execute("SELECT * FROM rto_current_targets").description
    assert_kept({column[0] for column in columns}, "view.txt")
