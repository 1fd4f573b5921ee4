"""A file of baskets."""

from pathlib import Path

from gvcal.errors import UsageError
from gvcal.market.baskets import parse_basket
from gvcal.readers.tables.source import read_text


def read_baskets(path: Path) -> list[tuple[str, ...]]:
    """A basket per line, with commas, semicolons or tabs between names; # starts a comment."""
    baskets = []
    for row, line in enumerate(read_text(path).split("\n"), start=1):
        text = line.partition("#")[0].replace(";", ",").replace("\t", ",")
        if text.strip(', "\x1a\xa0') and not line.lower().startswith("sep="):
            try:
                baskets.append(parse_basket(text))
            except UsageError as error:
                raise UsageError(f"{path}, row {row}: {error}") from None
    if not baskets:
        raise UsageError(f"{path} names no basket. Write one per line, such as KO,AAPL,TSLA.")
    return baskets
