"""A document as a list of blocks.

Blocks hold plain text. Each format escapes all of it, so a name from a user's file stays text everywhere.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gvcal.reporting.canvas import Canvas
from gvcal.spelling import as_flags
from gvcal.tabular import Table

_LONGEST_LABEL = 60


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Text:
    """`kind` is "body", "finding", "note" or "warning"."""

    text: str
    kind: str = "body"

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", as_flags(self.text))  # a document reads the same, whoever asked for it

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.kind == "warning" else self.text


@dataclass(frozen=True)
class Figure:
    """A way to draw a figure. Nothing is drawn until a format needs the picture.

    Attributes:
        label: names its files, and is what LaTeX refers to it by.
        x, y: the titles of the axes.
    """

    draw: Callable[[Canvas], None]
    caption: str
    label: str = ""
    x: str = ""
    y: str = ""


@dataclass(frozen=True)
class Gallery:
    """Figures side by side. Text leaves them out."""

    figures: Sequence[Figure]


@dataclass(frozen=True)
class Fold:
    """Details that a page folds away. The other formats show them as a section."""

    title: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Beside:
    """Two columns on a wide page, and one after the other elsewhere."""

    left: Sequence["Block"]
    right: Sequence["Block"]


Block = Heading | Text | Table | Gallery | Fold | Beside


def flattened(blocks: Sequence[Block]) -> Iterator[Heading | Text | Table | Figure]:
    """The blocks in reading order, for formats that neither fold nor have columns."""
    for block in blocks:
        if isinstance(block, Fold):
            yield Heading(block.title)
            yield from flattened(block.blocks)
        elif isinstance(block, Beside):
            yield from flattened([*block.left, *block.right])
        elif isinstance(block, Gallery):
            yield from block.figures
        else:
            yield block


def numbered(blocks: Sequence[Block]) -> list[Block]:
    """The blocks, with "Table 1." or "Figure 1." before each caption, and labels that are distinct and safe."""
    counts = {"Table": 0, "Figure": 0}

    def with_number(item: Any) -> Any:
        kind = type(item).__name__
        counts[kind] += 1
        return replace(item, caption=f"{kind} {counts[kind]}. {item.caption}".strip())

    return _changed(labelled(blocks), with_number)


def labelled(blocks: Sequence[Block]) -> list[Block]:
    """The blocks, with a label on each table and figure that is distinct, and safe as a file's name and in LaTeX."""
    taken: set[tuple[str, str]] = set()

    def with_label(item: Any) -> Any:
        kind = type(item).__name__.lower()
        stem = "-".join(re.findall("[a-z0-9]+", item.label.lower()))[:_LONGEST_LABEL] or kind
        label, copies = stem, 1
        while (kind, label) in taken:
            copies += 1
            label = f"{stem}-{copies}"
        taken.add((kind, label))
        return replace(item, label=label)

    return _changed(blocks, with_label)


def _changed(blocks: Sequence[Block], change: Callable[[Any], Any]) -> list[Block]:
    """The blocks with `change` applied to each table and figure, in reading order."""

    def visit(block: Block) -> Block:
        if isinstance(block, Fold):
            return Fold(block.title, _changed(block.blocks, change))
        if isinstance(block, Beside):
            return Beside(_changed(block.left, change), _changed(block.right, change))
        if isinstance(block, Gallery):
            return Gallery([change(figure) for figure in block.figures])
        return change(block) if isinstance(block, Table) else block

    return [visit(block) for block in blocks]
