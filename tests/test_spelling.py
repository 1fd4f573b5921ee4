"""A message names a keyword in Python, a key in a configuration and a flag in the command."""

import ast
import re
from pathlib import Path

import pytest

import gvcal
from gvcal.cli import COMMANDS
from gvcal.cli import gvcal as group
from gvcal.spelling import KEYWORDS, as_flags
from tests.support.markets import example_model
from tests.support.swaps import swap, write_book

SOURCE = Path(gvcal.__file__).parent
#: What only the command has, or a whole command line to type.
COMMAND_ONLY = {"fit", "params", "prune", "closes", "format", "model", "method", "basket"}
COMMAND_ONLY |= {"restore", "replaced", "options", "market", "adjusted"}


def texts_of_the_library():
    """Every string below cli/ that is no docstring."""
    for path in sorted(set(SOURCE.rglob("*.py")) - set((SOURCE / "cli").glob("*.py")) - {SOURCE / "spelling.py"}):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        yield from (
            node.value
            for node in nodes
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
        )


def test_the_library_names_keywords_and_each_has_a_flag():
    text = "\n".join(texts_of_the_library())
    assert set(re.findall(r"(?<![\w-])--([a-z][a-z-]+)", text)) <= COMMAND_ONLY
    assert set(re.findall(r"`([a-z_]+)[`=]", text)) <= KEYWORDS
    flags = {flag for name in COMMANDS for one in group.get_command(None, name).params for flag in one.opts}
    assert {as_flags(f"`{keyword}`") for keyword in KEYWORDS} <= flags


def test_one_fault_in_three_places(cli, closes_file):
    with pytest.raises(gvcal.UsageError, match=r"^`vega_notional` needs a positive strike. Pass `notional`"):
        gvcal.price(example_model("constant", 1), "variance", strike=0, vega_notional=1)
    typed = cli("price --basket A --strike 0 --vega-notional 1 --prices", closes_file, code=2).stderr
    assert "--vega-notional needs a positive strike. Pass --notional" in typed
    table = swap(strike=0, start_date="2022-01-03")
    write_book([table], "book.toml")
    configured = cli("mark --config book.toml --prices", closes_file, code=2).stderr
    assert "swap held was not marked: vega_notional needs a positive strike. Pass notional" in configured


def test_a_value_is_blamed_on_where_it_came_from(cli, closes_file):
    Path("gvcal.toml").write_text('start = "soon"')
    assert cli("describe --prices", closes_file, code=2).stderr.startswith("Error: gvcal.toml: start soon is not")
    assert cli("describe --start later --prices", closes_file, code=2).stderr.startswith("Error: --start later is not")


@pytest.mark.parametrize("format", ["text", "json", "csv", "html", "markdown", "latex"])
def test_every_format_of_the_command_has_flags(cli, closes_file, format):
    out = cli("price --basket A --model heston --strike 1e6 --prices", closes_file, "--format", format).stdout
    assert re.search(r"like\s+-(\{\})?-strike\s+\d+\\?%", out) and "`" not in out


def test_a_users_own_backticks_stay():
    assert as_flags("swap `mine`: `rate` is wrong") == "swap `mine`: --rate is wrong"
