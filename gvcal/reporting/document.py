"""A document as a list of blocks, and its rendering as text, Markdown, LaTeX or HTML.

Blocks hold plain text. Each renderer escapes all of it, so a name from a user's file stays text in every format.
"""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

from gvcal.tabular import Table, paragraphs
from gvcal.version import __version__


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Text:
    """`kind` is "body", "finding", "note" or "warning"."""

    text: str
    kind: str = "body"

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.kind == "warning" else self.text


@dataclass(frozen=True)
class Figure:
    svg: bytes
    caption: str

    @property
    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@dataclass(frozen=True)
class Gallery:
    """Figures side by side. Only the page shows them."""

    figures: Sequence[Figure]


Block = Heading | Text | Table | Gallery


def as_text(blocks: Sequence[Block]) -> str:
    parts: list[str] = []
    for previous, block in zip([None, *blocks], blocks, strict=False):
        if isinstance(block, Text):
            parts.append(("\n" if isinstance(previous, Text | Heading) else "\n\n") + paragraphs([str(block)]))
        elif not isinstance(block, Gallery):
            parts.append("\n\n" + (block.text if isinstance(block, Heading) else str(block)))
    return "".join(parts).lstrip("\n") + "\n"


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*\[\]|#$~]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"{'#' * block.level} {_markdown(block.text)}")
        elif isinstance(block, Text):
            parts.append(_markdown(str(block)))
        elif isinstance(block, Table):
            lines = [list(map(_markdown, line)) for line in (block.header, *block.rows)]
            lines.insert(1, [":--" if side == "l" else "--:" for side in block.align])
            parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
    return "\n\n".join(parts) + "\n"


_GREEK = {
    "α": "alpha",
    "β": "beta",
    "δ": "delta",
    "θ": "theta",
    "κ": "kappa",
    "λ": "lambda",
    "ν": "nu",
    "ξ": "xi",
    "ρ": "rho",
    "σ": "sigma",
}
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {
        mark: f"\\text{name}{{}}"
        for mark, name in zip(
            "\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True
        )
    }
    | {"₀": "$_0$", "₁": "$_1$", "₂": "$_2$", "²": "$^2$", "[": "{[}", "]": "{]}", "*": "{*}"}
)


def _latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX).replace("--", "-{}-")


def as_latex(blocks: Sequence[Block]) -> str:
    parts = [
        "\\documentclass{article}\n\\usepackage[T1]{fontenc}\n\\usepackage[margin=2cm,landscape]{geometry}\n"
        "\\usepackage{booktabs,longtable,parskip}\n\\begin{document}"
    ]
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"\\{'sub' * (block.level - 1)}section*{{{_latex(block.text)}}}")
        elif isinstance(block, Text):
            parts.append(_latex(str(block)))
        elif isinstance(block, Table):
            head, *body = (" & ".join(map(_latex, line)) + " \\\\" for line in (block.header, *block.rows))
            lines = [
                f"\\begin{{longtable}}[l]{{{block.align}}}",
                "\\toprule",
                head,
                "\\midrule\\endhead",
                *body,
                "\\bottomrule",
            ]
            parts.append("\n".join([*lines, "\\end{longtable}"]))
    return "\n\n".join([*parts, "\\end{document}\n"])


def as_html(blocks: Sequence[Block]) -> str:
    """One page that needs nothing else. The first block is its title."""
    import jinja2

    source = (resources.files(__package__) / "templates" / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return (
        environment.from_string(source).render(
            blocks=[(type(block).__name__, block) for block in blocks], version=__version__
        )
        + "\n"
    )


RENDERERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex, "html": as_html}
