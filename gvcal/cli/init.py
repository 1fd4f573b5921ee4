"""gvcal init."""

import json
import shlex
import sys
from importlib import resources
from pathlib import Path
from subprocess import list2cmdline

import click

from gvcal.atomic import write_text
from gvcal.cli import flags
from gvcal.cli.streams import complain, emit
from gvcal.errors import UsageError


@flags.command("init")
@click.option(
    "--config",
    "--output",
    "path",
    type=flags.FILE,
    default=flags.DEFAULT_CONFIG,
    show_default=True,
    help="The file to write.",
)
@click.option("--data-dir", type=flags.FOLDER, help="The data folder to name in it.  [default: data, beside the file]")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@click.option("--quiet", is_flag=True, help="Print nothing.")
def command(path: Path, data_dir: Path | None, overwrite: bool, quiet: bool) -> None:
    """Write a configuration and print a line for cron.

    On Windows the line is for the Task Scheduler.

    \b
    Example:
      gvcal init
    """
    text = (resources.files(__package__) / "gvcal.toml").read_text(encoding="utf-8")
    if data_dir:
        text = text.replace(
            'data_dir = "data"', f"data_dir = {json.dumps(str(data_dir.resolve()), ensure_ascii=False)}"
        )
    if path.exists() and not overwrite and path.read_bytes() != text.encode():
        raise UsageError(
            f"{path} exists and is left as it is. Pass --overwrite to replace it, or --config with another name."
        )
    write_text(path, text)
    if not quiet:
        how, line = _every_morning(path)
        complain(f"Wrote {path}. To re-calibrate every morning, {how}:")
        emit(f"{line}\n", for_people=True)


def _every_morning(config: Path) -> tuple[str, str]:
    """What to do with a line, and the line, for this system's scheduler."""
    script = Path(sys.executable).with_name("gvcal")
    program = [str(script)] if script.exists() else [sys.executable, "-m", "gvcal"]
    run = [*program, "run", "--config", str(config.resolve()), "--quiet"]
    if sys.platform == "win32":
        task = ["schtasks", "/Create", "/TN", "gvcal", "/SC", "DAILY", "/ST", "06:17", "/TR", list2cmdline(run)]
        return "enter this line in the Command Prompt", list2cmdline(task)
    return "add this line with `crontab -e`", "17 6 * * * " + shlex.join(run).replace("%", r"\%")
