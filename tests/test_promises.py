"""Every released name, argument, flag and field is still there, and the library keeps its layers.

``released.json`` has what ``surface()`` gave in a checkout of each release. To add a release, run
this file with its commit.
"""

import ast
import contextlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pytest

import lmplib
from lmplib.allocation import allocate_losses
from lmplib.cli import main

PACKAGE = Path(lmplib.__file__).parent
RELEASED = Path(__file__).with_name("released.json")
PUBLIC = "ac allocation dc methods notebook plots rbf readers replication search"
LAYERS = [
    "__init__ __main__",
    "cli plots replication notebook",
    "methods",
    "settlement allocation checks batch",
    "dc ac",
    "search rbf solvers multipliers parallel progress",
    "readers case",
    "arguments errors _arrays _resources",
]
FILES = {
    "hours.csv": "hour,4\nnight,0\nday,400\nabsurd,4000\n",
    "day.csv": "hour,4\nnight,0\nday,400\n",
    "dispatch.csv": "generator,p_mw\n1,40\n2,170\n3,323.49\n4,0\n5,466.51\n",
    "prices.csv": "bus,lmp\n1,16.98\n2,26.38\n3,30\n4,39.94\n5,10\n",
}
COMMANDS = [
    "price pjm5",
    "price pjm5 --model ac",
    "price pjm5 --secure --limit-penalty 500 --balance-penalty 1000",
    "price pjm5 --explain 2",
    "price pjm5 --method bat",
    "price pjm5 --loads hours.csv",
    "forecast pjm5 --loads day.csv --learner linear --patterns 20",
    "allocate ieee14 --price 200 --owner-pays",
    "check pjm5 --dispatch dispatch.csv --prices prices.csv",
]


def arguments(function):
    """Each argument with its default, and with its position if it has one."""
    found = []
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        if not one.name.startswith("_"):
            default = repr(getattr(one.default, "__name__", one.default))[:40]
            place = {one.KEYWORD_ONLY: "", one.VAR_KEYWORD: "**"}.get(one.kind, f"{at}:")
            found.append(place + one.name + f"={default}" * (one.default is not one.empty))
    return found


def names():
    modules = [name for name in PUBLIC.split() if importlib.util.find_spec(f"lmplib.{name}")]
    for module in map(importlib.import_module, ["lmplib", *(f"lmplib.{m}" for m in modules)]):
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            plain = not callable(value) or (
                isinstance(value, type) and issubclass(value, Exception)
            )
            yield label, [] if plain else arguments(value)
            for owner in getattr(value, "__mro__", []):
                for key, member in vars(owner).items():
                    if owner.__module__.startswith("lmplib") and not key.startswith("_"):
                        yield f"{label}.{key}", arguments(member) if callable(member) else []


def printed(command):
    with contextlib.redirect_stdout(out := io.StringIO()), contextlib.suppress(SystemExit):
        main(command.split())
    return out.getvalue()


def commands():
    for command in re.findall(r"^    (\w+)", printed("--help"), re.MULTILINE):
        words = re.findall(r"--[a-z-]+|(?<=[{,])[a-z-]+(?=[,}])", printed(f"{command} --help"))
        yield f"lmplib {command}", sorted(set(words))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for command in COMMANDS:
            yield from output_fields(command)


def output_fields(command):
    header = printed(f"{command} --format csv").splitlines()[0]
    yield f"{command}, csv", [f"{at}:{name}" for at, name in enumerate(header.split(","))]
    for key, value in json.loads(printed(f"{command} --format json")).items():
        first = value[0] if isinstance(value, list) and value else value
        yield f"{command}, json {key}", list(first) if isinstance(first, dict) else []


def columns():
    case, loads = lmplib.read_case("ieee14"), pd.DataFrame({2: [20.0]})
    pjm5 = lmplib.read_case("pjm5")
    results = {
        "Case": case,
        "dc_opf": (result := lmplib.dc_opf(case)),
        "ac_opf": lmplib.ac_opf(case),
        "power_flow": lmplib.power_flow(case),
        "settle": lmplib.settle(result),
        "price_scenarios": lmplib.price_scenarios(case, loads, progress=False),
        "allocate_losses": allocate_losses(case),
        "secure dc_opf": lmplib.dc_opf(pjm5, secure=True, limit_penalty=500, balance_penalty=1000),
        "short ac_opf": lmplib.ac_opf(pjm5, balance_penalty=1000),
        "check_prices": lmplib.check_prices(case, result.generators.p_mw, result.buses.lmp),
    }
    for label, result in results.items():
        for key, table in inspect.getmembers(result, lambda v: isinstance(v, pd.DataFrame)):
            yield f"{label}().{key}", list(table.columns.unique(0))


def surface():
    with warnings.catch_warnings(action="ignore", category=lmplib.CaseWarning):
        return dict([*names(), *commands(), *columns()])


def releases():
    return json.loads(RELEASED.read_text())


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.mark.slow
@pytest.mark.parametrize("release", releases())
def test_all_that_was_released_is_still_there(release, now):
    released = releases()[release]
    assert [name for name in released if name not in now] == []
    # An argument may gain a default.
    kept = {name: {"", *parts, *(p.split("=")[0] for p in parts)} for name, parts in now.items()}
    # Only power_flow makes its result, whose last three arguments were never public.
    kept["lmplib.ac.PowerFlowResult"] |= {"6:schedule", "7:phasors", "8:unknowns"}
    lost = {name: set(parts.split("; ")) - kept[name] for name, parts in released.items()}
    assert {name: parts for name, parts in lost.items() if parts} == {}
    for name, parts in names():
        if name in released:
            added = set(parts) - set(released[name].split("; "))
            assert all("=" in part for part in added), f"{name} has a new required argument"


@pytest.fixture(scope="module")
def trees():
    files = PACKAGE.rglob("*.py")
    return {file.relative_to(PACKAGE): ast.parse(file.read_text("utf-8")) for file in files}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lmplib"):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.slow
def test_imports_point_down(trees):
    depth = {part: n for n, layer in enumerate(LAYERS) for part in layer.split()}
    upward = [
        (str(file), ".".join(path))
        for file, tree in trees.items()
        for path in imported(tree)
        if depth[path[1]] < depth[file.parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_no_module_uses_the_underscore_members_of_another(trees):
    borrowed = []
    for file, tree in trees.items():
        nodes = list(ast.walk(tree))
        uses = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in uses if isinstance(node.ctx, ast.Store)}
        own |= {getattr(node, key, None) for node in nodes for key in ("name", "id")}
        own |= {"_asdict", "_make", "_replace"}  # a named tuple's
        used = {node.attr for node in uses} - own | {path[-1] for path in imported(tree)}
        borrowed += [(str(file), name) for name in used if re.match("_[^_]", name)]
    assert borrowed == []


if __name__ == "__main__":
    frozen = {name: "; ".join(parts) for name, parts in surface().items()}
    RELEASED.write_text(json.dumps(releases() | {sys.argv[1]: frozen}, indent=0) + "\n")
