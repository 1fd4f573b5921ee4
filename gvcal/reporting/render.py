"""A document as text, Markdown, LaTeX or HTML, and its figures as files."""

import base64
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path, PurePath
from urllib.parse import quote

from gvcal.atomic import write_bytes
from gvcal.errors import UsageError, unknown
from gvcal.reporting.canvas import drawn, picture
from gvcal.reporting.document import Block, Figure, Heading, Text, flattened, labelled, numbered
from gvcal.reporting.latex import as_latex
from gvcal.tabular import Table, paragraphs
from gvcal.version import __version__

FORMATS = ("text", "markdown", "latex", "html")


def render(blocks: Sequence[Block], format: str, fragment: bool = False, figures: PurePath | str | None = None) -> str:
    """The document in one of FORMATS.

    Args:
        fragment: LaTeX to \\input, without a preamble.
        figures: the folder of `save_figures`, as LaTeX or Markdown should name it. Without it they show no figure.
    """
    if format not in FORMATS:
        raise UsageError(unknown("format", format, FORMATS))
    if fragment and format != "latex":
        raise UsageError(f"a fragment is LaTeX, and the format is {format}. Write to a .tex file.")
    folder = None if figures is None else PurePath(figures)
    if format == "latex":
        return as_latex(blocks, fragment, folder)
    if format == "markdown":
        return as_markdown(blocks, folder)
    return as_html(blocks) if format == "html" else as_text(blocks)


def save_figures(blocks: Sequence[Block], folder: Path | str) -> list[Path]:
    """Write each figure as PDF and PNG, named by its label."""
    written = []
    for figure in flattened(labelled(blocks)):
        if isinstance(figure, Figure):
            sheet = drawn(figure.draw, figure.x, figure.y)
            for kind in ("pdf", "png"):
                written.append(Path(folder, f"{figure.label}.{kind}"))
                write_bytes(written[-1], picture(sheet, kind))
    return written


def as_text(blocks: Sequence[Block]) -> str:
    """Without figures and captions."""
    shown = [block for block in flattened(blocks) if not isinstance(block, Figure)]
    parts = []
    for previous, block in zip([None, *shown], shown, strict=False):
        if isinstance(block, Text):
            parts += ["\n" if isinstance(previous, Text | Heading) else "\n\n", paragraphs([str(block)])]
        else:
            parts += ["\n\n", paragraphs([block.text]) if isinstance(block, Heading) else str(block)]
    return "".join(parts).lstrip("\n") + "\n"


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*\[\]|#$~]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_table(table: Table) -> str:
    def cells(row: Sequence[str]) -> list[str]:
        if table.is_title(row):
            return [f"**{_markdown(row[0])}**", *[""] * (len(table.header) - 1)]
        return list(map(_markdown, row))

    rule = [":--" if side == "l" else "--:" for side in table.align]
    return "\n".join(f"| {' | '.join(line)} |" for line in (cells(table.header), rule, *map(cells, table.rows)))


def as_markdown(blocks: Sequence[Block], figures: PurePath | None = None) -> str:
    parts = []
    for block in flattened(numbered(blocks)):
        if isinstance(block, Heading):
            parts.append(f"{'#' * block.level} {_markdown(block.text)}")
        elif isinstance(block, Text):
            parts.append(_markdown(str(block)))
        elif isinstance(block, Table):
            parts += [_markdown(block.caption), _markdown_table(block)]
        elif figures is not None:
            link = quote((figures / f"{block.label}.png").as_posix())
            parts += [f"![{block.label}]({link})", _markdown(block.caption)]
    return "\n\n".join(parts) + "\n"


def _embedded(figure: Figure) -> str:
    svg = picture(drawn(figure.draw, figure.x, figure.y), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def as_html(blocks: Sequence[Block]) -> str:
    """One page that needs nothing else. Its first heading is its title."""
    import jinja2

    source = (resources.files(__package__) / "templates" / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "embedded": _embedded}
    title = next((block.text for block in flattened(blocks) if isinstance(block, Heading)), "gvcal")
    return environment.from_string(source).render(blocks=numbered(blocks), title=title, version=__version__) + "\n"
