import json
import re
from dataclasses import fields
from pathlib import Path

import pytest

import gvcal
from gvcal.cli import COMMANDS
from gvcal.config import KEYS, read_config
from gvcal.models import MODELS
from gvcal.workflow.fetch import closes_csv
from tests.support.manual import PAGES, ROOT, blocks, copy_inputs, output_of, refreshed

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def pages_with(language):
    pages = [page for page in PAGES if blocks(text_of(page), language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("console")
def test_commands_print_what_the_page_shows(page):
    """If the change is meant, run `python -m tests.support.manual`. Last digits may differ between machines."""
    shown, printed = text_of(page), refreshed(page)
    assert NUMBER.sub("0", shown).split() == NUMBER.sub("0", printed).split()
    assert list(map(float, NUMBER.findall(shown))) == pytest.approx(list(map(float, NUMBER.findall(printed))), 1e-4)


@pages_with("sh")
def test_shell_examples_run(page):
    """All but those that say what else they need."""
    copy_inputs()
    Path("data").mkdir()
    Path("data/demo.csv").write_text(closes_csv(gvcal.demo_closes()))
    lines = re.findall(r"^gvcal (?:.*\\\n)*.*", "\n".join(blocks(text_of(page), "sh")), re.MULTILINE)
    runnable = [line for line in lines if "# needs" not in line]
    assert runnable
    for line in runnable:
        output_of(line)


def test_the_librarys_examples_run(capsys):
    copy_inputs()
    exec("\n".join(blocks(text_of("docs/library.md"), "python")), {})
    assert "std error" in capsys.readouterr().out


def test_the_notebook_runs():
    cells, names = json.loads(text_of("examples/demo.ipynb"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert 0.2 < names["quotes"][0].volatility_per_asset < 0.5 and "DCC-GARCH" in names["test"].verdict


def test_the_toy_model_needs_one_file_and_one_line(cli, monkeypatch):
    names = {"__name__": "builtins"}
    exec(blocks(text_of("docs/architecture.md"), "python")[0], names)
    monkeypatch.setitem(MODELS, "crash", names["Crash"])
    Path("crash.toml").write_text('model = "crash"\nassets = ["X"]\nvolatility = 0.2\njump_rate = 2\njump = -0.1')

    def quote(flags):
        return cli.json("price --params crash.toml --paths 20000", flags)["quotes"][0]

    assert quote("--contract variance")["fair_strike"] == pytest.approx(0.06)
    exact, drawn = quote("--contract volatility"), quote("--contract volatility --engine monte-carlo")
    assert abs(exact["fair_strike"] - drawn["fair_strike"]) < 4 * drawn["std_error"]


@pages_with("toml")
def test_toml_examples_are_accepted(page):
    for block in blocks(text_of(page), "toml"):
        Path("example.toml").write_text(block, encoding="utf-8")
        assert (gvcal.read_params if "assets =" in block else read_config)(Path("example.toml"))


@pytest.mark.parametrize(
    ("page", "form", "names"),
    [
        ("docs/commands.md", "| `{}` |", COMMANDS),
        ("docs/configuration.md", "`{}`", KEYS),
        ("docs/library.md", "`{}`", gvcal.__all__),
        ("docs/models.md", "`{}`", {*MODELS, *(field.name for model in MODELS.values() for field in fields(model))}),
        ("README.md", "(docs/{})", [page.name for page in (ROOT / "docs").glob("*.md")]),
    ],
)
def test_nothing_is_left_out(page, form, names):
    assert [name for name in names if form.format(name) not in text_of(page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readmes_first_commands_print_its_lines(reference, yahoo, process):
    """They are of Yahoo's closes of the paper's nine stocks. The line for cron has this machine's paths."""
    yahoo.closes = dict(gvcal.read_prices(reference / "data/nine_close.csv").items())
    for step in blocks(text_of("README.md"), "text")[0].split("\n\n"):
        line, *shown = step.splitlines()
        printed = process(line.removeprefix("$ gvcal ").partition("#")[0]).stdout
        for row in shown:
            assert re.search(re.sub(r"/\S+", ".+", re.escape(row)), printed), row
