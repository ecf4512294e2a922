"""The first promise: whatever release 0.1.0 offered is still there, and is called the same way."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from release import surface

RELEASE = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))
# The only defaults that may differ from the release's, by function and parameter or by flag.
NEW_DEFAULTS = {
    "bootstrap": {"scheme": "auto"},
    "break_test": {"scheme": "auto"},
    "monte_carlo": {"scheme": "auto"},
    "zero_test": {"kind": None, "covariance": None},
    "recursive_test": {"covariance": None},
    "rotation_test": {"covariance": None},
    "fit --scheme": "auto",
}

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")


def parsed(parameters):
    """name -> (kind, default), where an empty default means that it is required."""
    parts = (parameter.partition("=") for parameter in parameters)
    return {head.split()[1]: (head.split()[0], default) for head, _, default in parts}


def signature_breaks(function, before, now):
    listed = {name: repr(value) for name, value in NEW_DEFAULTS.get(function, {}).items()}
    before, now = parsed(before), parsed(now)
    by_position = lambda known: [name for name in known if "positional" in known[name][0]]
    if by_position(now)[: len(by_position(before))] != by_position(before):
        yield f"positions were {by_position(before)} and are {by_position(now)}"
    for name, (kind, default) in before.items():
        if name not in now:
            yield f"{name} is gone"
        elif now[name][0] != kind:
            yield f"{name} was {kind} and is {now[name][0]}"
        elif default and now[name][1] not in (default, listed.get(name)):
            yield f"{name} had the default {default} and has {now[name][1] or 'none'}"
    for name, (kind, default) in now.items():
        if name not in before and not default and not kind.startswith("var_"):
            yield f"{name} is new and has no default"


def breaks(name, before, now):
    found = []
    for member, parameters in before.items():
        if member not in now:
            found.append(f"{member} is gone")
        elif (parameters is None) != (now[member] is None):
            found.append(f"{member} has changed between a method and an attribute")
        elif parameters is not None:
            function = member or name.rpartition(".")[2]
            whys = signature_breaks(function, parameters, now[member])
            found += [f"{function}(): {why}" for why in whys]
    return found


@pytest.mark.parametrize(
    ("now", "allowed"),
    [
        (lambda a, b=1, c=2, *, e=3, scheme="auto": 0, True),
        (lambda a=0, b=1, *, scheme="block": 0, True),
        (lambda b, a=1, *, scheme="block": 0, False),
        (lambda a, c=2, b=1, *, scheme="block": 0, False),
        (lambda a, *, b=1, scheme="block": 0, False),
        (lambda a, b=2, *, scheme="block": 0, False),
        (lambda a, b=1, *, scheme="iid": 0, False),
        (lambda a, b=1, *, c, scheme="block": 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_comparison_tells_additions_from_breaks(now, allowed):
    before = surface.parameters(lambda a, b=1, *, scheme="block": 0)
    assert (not list(signature_breaks("bootstrap", before, surface.parameters(now)))) == allowed


def test_every_name_is_still_exported():
    assert set(RELEASE["names"]) - set(surface.public_names()) == set()


@pytest.mark.parametrize("name", RELEASE["names"])
def test_signatures_and_members(name):
    assert breaks(name, RELEASE["names"][name], surface.describe(name)) == []


def test_flags():
    now = surface.flags()
    assert set(RELEASE["flags"]) - set(now) == set()
    # The numbers of values that a flag may take in place of the release's.
    wider = {None: ["?", "+", "*"], "+": ["*"], 0: ["?", "*"]}
    for flag, before in RELEASE["flags"].items():
        takes, default, choices = now[flag].values()
        assert takes in [before["takes"], *wider.get(before["takes"], [])], flag
        assert default in (before["default"], NEW_DEFAULTS.get(flag, before["default"])), flag
        assert choices is None or set(before["choices"]) <= set(choices), flag


@pytest.mark.slow
def test_the_members_and_columns_of_results():
    made = surface.results()
    found = {
        name: breaks(name, x, surface.members(made[name])) for name, x in RELEASE["results"].items()
    }
    assert {name: why for name, why in found.items() if why} == {}
    now = surface.result_columns(made)
    for name, columns in RELEASE["columns"].items():
        assert now[name][: len(columns)] == columns, name


@pytest.mark.slow
@pytest.mark.parametrize("command", RELEASE["output"])
def test_files_columns_and_keys(command, tmp_path):
    now = surface.output(command, tmp_path)
    assert set(RELEASE["output"][command]) - set(now) == set()
    for file, names in RELEASE["output"][command].items():
        if file.endswith(".csv"):  # Programs read columns by position too, so new ones come last.
            assert now[file][: len(names)] == names, file
        assert set(names) - set(now[file]) == set(), file


@pytest.mark.slow
def test_mypy_sees_real_types_in_the_installed_wheel(tmp_path):
    def run(*words, **options):
        command = [sys.executable, "-m", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=Path(__file__).parents[2])
    site, program = tmp_path / "site", tmp_path / "user" / "program.py"
    run("pip", "install", "--no-index", "--no-deps", "--target", site, *tmp_path.glob("*.whl"))
    program.parent.mkdir()
    program.write_text(
        "import jsvar\nimport numpy as np\n\n"
        "x = np.zeros((100, 2))\n"
        "reveal_type(jsvar.fit(x).bootstrap())\n"
        "reveal_type(jsvar.fit(x).bootstrap().irf(4))\n"
    )
    # On PYTHONPATH mypy treats the folder as installed, and so needs the wheel's py.typed.
    seen = run("mypy", program.name, cwd=program.parent, env=os.environ | {"PYTHONPATH": str(site)})
    types = [line.split('"')[1] for line in seen.splitlines() if "Revealed type" in line]
    assert [name.rpartition(".")[2] for name in types] == ["Bootstrap", "Responses"], seen
