import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import gvcal
from gvcal.cli import COMMANDS
from gvcal.config import KEYS, read_config
from gvcal.models import MODELS
from tests.support.manual import PAGES, ROOT, blocks, refreshed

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


@pages_with("python")
def test_python_examples_run(page, closes, capsys):
    shutil.copytree(ROOT / "configs", "configs")
    closes.set_axis(["KO", "AAPL", "TSLA"], axis=1).to_csv("closes.csv")
    exec("\n".join(blocks(text_of(page), "python")), {})
    assert "std error" in capsys.readouterr().out


@pages_with("toml")
def test_toml_examples_are_accepted(page):
    for block in blocks(text_of(page), "toml"):
        Path("example.toml").write_text(block, encoding="utf-8")
        assert (gvcal.read_params if "assets =" in block else read_config)(Path("example.toml"))


@pytest.mark.parametrize(
    ("page", "form", "names"),
    [
        ("docs/commands.md", "$ gvcal {} --help", COMMANDS),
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
