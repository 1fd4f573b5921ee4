"""The manual's examples. `python -m tests.support.manual` runs them and writes their output into the pages."""

import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

from gvcal.cli import gvcal as command

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "data/README.md",
    ROOT / "examples/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def output_of(line):
    words = shlex.split(line.replace("\\\n", " "), comments=True)
    assert words[0] == "gvcal", line
    result = CliRunner().invoke(command, words[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def copy_inputs():
    for folder in ("configs", "examples"):
        shutil.copytree(ROOT / folder, folder)


def _run(match):
    return f"$ {match[1]}\n{output_of(match[1])}"


def refreshed(page):
    """The page with what each `$ gvcal` line of its console blocks prints now. They run in order, in one folder."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copy_inputs()
        for block in blocks(text, "console"):
            output = re.sub(r"^\$ ((?:.*\\\n)*.*)\n(?:(?!\$ ).*\n)*", _run, block, flags=re.MULTILINE)
            text = text.replace(block, output, 1)
    return text


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page), encoding="utf-8")
