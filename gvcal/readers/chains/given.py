"""Option chains in whatever form a caller has them."""

import os
from collections.abc import Sequence
from typing import TypeAlias

from gvcal.market.chain import Chain
from gvcal.readers.tables.form import FileForm, read_beside_prices

#: A file, a folder, "NAME=FILE" or a chain, or several of those.
GivenChains: TypeAlias = str | os.PathLike[str] | Chain | Sequence[str | os.PathLike[str] | Chain]


def as_chains(given: GivenChains, form: FileForm) -> list[Chain]:
    """`form` is that of the price files."""
    from gvcal.readers.chains.files import read_chain_paths

    items = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    paths = [item for item in items if not isinstance(item, Chain)]
    read = read_beside_prices(read_chain_paths, paths, form)
    return [*read, *(item for item in items if isinstance(item, Chain))]
