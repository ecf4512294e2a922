"""Advice names options that exist, as the interface in use spells them."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import jsvar.data
from jsvar.cli.arguments import parser
from jsvar.data.files.reader import read
from jsvar.data.notices import on_command_line, option

SOURCES = [p for p in Path(jsvar.data.__file__).parent.rglob("*.py") if p.name != "notices.py"]
NODES = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
ADVICE = {
    tuple(argument.value for argument in node.args)
    for node in NODES
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"
}


@pytest.mark.parametrize("advice", sorted(ADVICE, key=str), ids=str)
def test_each_option_that_is_advised_exists_in_both_interfaces(advice):
    assert option(*advice).partition("=")[0] in inspect.signature(read).parameters
    with on_command_line():
        words = option(*advice).split()
    options = parser().parse_args(["read", "file", *words, *["1"] * (len(advice) == 1)])
    if len(advice) == 2:
        found = not options.no_dates if advice[0] == "dates" else getattr(options, advice[0])
        assert found in (advice[1], [advice[1]])


def test_no_message_spells_an_option_itself():
    docstrings = {id(node.value) for node in NODES if isinstance(node, ast.Expr)}
    texts = [n.value for n in NODES if isinstance(n, ast.Constant) and id(n) not in docstrings]
    spelled = re.compile(rf"--[a-z]|\b({'|'.join(inspect.signature(read).parameters)})=")
    assert len(ADVICE) > 10
    assert [text for text in texts if isinstance(text, str) and spelled.search(text)] == []
