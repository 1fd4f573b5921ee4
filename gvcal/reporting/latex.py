"""A document as LaTeX: a whole article, or a fragment to \\input."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from gvcal.reporting.document import Block, Figure, Heading, Text, flattened, labelled
from gvcal.tabular import Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,longtable,parskip}
\begin{document}"""
_NEEDS = "% Needs the packages booktabs, graphicx and longtable."
_MOST_ROWS_IN_FLOAT = 40

_GREEK = {
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "η": "eta",
    "θ": "theta",
    "κ": "kappa",
    "λ": "lambda",
    "μ": "mu",
    "ν": "nu",
    "ξ": "xi",
    "ρ": "rho",
    "σ": "sigma",
    "τ": "tau",
    "φ": "phi",
    "ω": "omega",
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
    | {"–": "\\textendash{}", "…": "\\dots{}", "·": "$\\cdot$", "±": "$\\pm$", "×": "$\\times$", "√": "$\\surd$"}
)


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX).replace("--", "-{}-")


def _cell(text: str) -> str:
    """With a minus sign, not a hyphen, before a negative number."""
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", _escaped(text))


def _table(table: Table) -> list[str]:
    """A table that shrinks to the width of the text if it must; a long one runs over pages instead."""

    def line(row: Sequence[str]) -> str:
        if table.is_title(row):
            return rf"\addlinespace\multicolumn{{{len(table.header)}}}{{l}}{{\emph{{{_escaped(row[0])}}}}} \\"
        return " & ".join(map(_cell, row)) + r" \\"

    caption = rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{table.label}}}"
    head, body = [r"\toprule", line(table.header), r"\midrule"], [*map(line, table.rows), r"\bottomrule"]
    if len(table.rows) > _MOST_ROWS_IN_FLOAT:
        opening = [
            rf"{{\footnotesize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{table.align}}}",
            caption + r"\\",
        ]
        return [*opening, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}}"]
    return [
        r"\begin{table}[!htbp]\centering\small",
        caption + r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{table.align}}}",
        *head,
        *body,
        r"\end{tabular}}",
        r"\end{table}",
    ]


def _figure(figure: Figure, folder: PurePath) -> list[str]:
    return [
        r"\begin{figure}[!htbp]\centering",
        rf"\includegraphics[width=0.75\linewidth]{{{(folder / figure.label).as_posix()}.pdf}}",
        rf"\caption{{{_escaped(figure.caption)}}}\label{{fig:{figure.label}}}",
        r"\end{figure}",
    ]


def as_latex(blocks: Sequence[Block], fragment: bool = False, figures: PurePath | None = None) -> str:
    """A `fragment` has no preamble and no title. Figures are included from the folder `figures`, if there is one."""
    parts = []
    for block in flattened(labelled(blocks)):
        if isinstance(block, Heading):
            if block.level > 1 or not fragment:
                parts.append(f"\\{'sub' * (block.level - 1)}section*{{{_escaped(block.text)}}}")
        elif isinstance(block, Text):
            parts.append(_escaped(str(block)))
        elif isinstance(block, Table):
            parts.append("\n".join(_table(block)))
        elif figures is not None:
            parts.append("\n".join(_figure(block, figures)))
    return "\n\n".join([_NEEDS, *parts] if fragment else [_PREAMBLE, *parts, r"\end{document}"]) + "\n"
