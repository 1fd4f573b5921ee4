"""What the name of an output promises, and which files an output must never replace."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from gvcal.errors import UsageError

DOCUMENT_FORMATS = ("text", "html", "markdown", "latex")
_FORMAT_OF_SUFFIX = {
    ".json": "json",
    ".csv": "csv",
    ".html": "html",
    ".htm": "html",
    ".md": "markdown",
    ".markdown": "markdown",
    ".tex": "latex",
    ".toml": "params",
}
_OTHER_TEXT = (".svg", ".eps", ".ipynb", ".xml", ".yaml", ".yml", ".rtf")
_BINARY = (".pdf", ".png", ".jpg", ".jpeg", ".xlsx", ".xls", ".ods", ".docx", ".doc", ".parquet", ".zip", ".gz")
_STORED_FILES = ("prices.csv", "gvcal.db", "gvcal.db-wal", "gvcal.db-shm", "gvcal.db-journal", "gvcal.lock")
PAGE, DEMO_PAGE = "report.html", "demo.html"


def format_of(output: Path | None, formats: Sequence[str], chosen: str | None = None) -> str:
    """The `chosen` format, or else the one that the name promises, or else the first of `formats`."""
    suffix = output.suffix.lower() if output else ""
    promised = _FORMAT_OF_SUFFIX.get(suffix)
    if suffix not in _BINARY:
        if chosen or promised in formats:
            return str(chosen or promised)
        if promised is None and suffix not in _OTHER_TEXT:
            return formats[0]
    endings = {format: ending for ending, format in reversed(_FORMAT_OF_SUFFIX.items())} | {"text": ".txt"}
    cure = " For a PDF, print the .html page or compile the .tex." if suffix == ".pdf" and "html" in formats else ""
    raise UsageError(
        f"`output` {output}: this command cannot write {suffix}. "
        f"End the name in {', '.join(endings[format] for format in formats)}.{cure}"
    )


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(str(other).replace("\0", ""))


def refuse_overwriting(output: Path, data_dir: Path, inputs: Iterable[str | Path | None], report: bool = False) -> None:
    """`inputs` are files, folders of them, or NAME=FILE. A `report` may take the place of the data folder's page."""
    kept = [*_STORED_FILES, *([] if report else [PAGE, DEMO_PAGE])]
    if output.name.startswith("gvcal.db") or any(_is_same_file(output, data_dir / name) for name in kept):
        raise UsageError(f"`output` {output} would replace what the data folder stores. Choose another name.")
    if not output.is_file():
        return
    may_hold_prices = _FORMAT_OF_SUFFIX.get(output.suffix.lower()) not in (*DOCUMENT_FORMATS, "params")
    for text in map(str, filter(None, inputs)):
        parts = text.split("=")
        for at in range(len(parts)):
            path = Path(os.path.expanduser("=".join(parts[at:])))  # noqa: PTH111 (never raises)
            if _is_same_file(output, path) or (may_hold_prices and _is_same_file(output.parent, path)):
                raise UsageError(f"`output` {output} would replace an input, {text}. Choose another name.")
