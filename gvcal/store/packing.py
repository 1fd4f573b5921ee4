"""Tables of numbers by date as bytes, exact to the last bit."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd


def seconds(index: pd.Index) -> np.ndarray:
    return pd.DatetimeIndex(index).as_unit("s").asi8


def pack(table: pd.DataFrame) -> bytes:
    """The dates and values, without the columns' names."""
    return _pack_rows(_rows(table))


def pack_quarters(table: pd.DataFrame) -> list[bytes]:
    """A block per calendar quarter. A rolling range changes only its first and last, so the others are stored once."""
    return [_pack_rows(rows) for rows in _quarters(table)]


def unpack(blocks: Sequence[bytes], columns: Sequence[object]) -> pd.DataFrame:
    """The table that `pack` or `pack_quarters` was given."""
    width = len(columns) + 1
    parts = []
    for block in blocks:
        planes = np.frombuffer(zlib.decompress(block), np.uint8).reshape(8, -1)
        parts.append(planes.T.copy().view("<f8").reshape(width, -1).T)
    return _table(np.concatenate(parts), columns)


def pack_closes(closes: pd.DataFrame) -> list[bytes]:
    """Like `pack_quarters`, but row by row, as format 1 has a fit's closes."""
    return [zlib.compress(rows.tobytes()) for rows in _quarters(closes)]


def unpack_closes(blocks: Sequence[bytes], assets: Sequence[str]) -> pd.DataFrame:
    values = np.frombuffer(b"".join(map(zlib.decompress, blocks)), "<f8")
    return _table(values.reshape(-1, len(assets) + 1), assets)


def _rows(table: pd.DataFrame) -> np.ndarray:
    rows = np.column_stack([seconds(table.index), table.to_numpy(dtype=float)]).astype("<f8")
    rows[np.isnan(rows)] = np.nan  # one bit pattern, so that equal tables give equal bytes
    return rows


def _quarters(table: pd.DataFrame) -> list[np.ndarray]:
    dates = pd.DatetimeIndex(table.index)
    quarters = dates.year * 4 + dates.quarter
    return np.split(_rows(table), np.flatnonzero(np.diff(quarters)) + 1)


def _pack_rows(rows: np.ndarray) -> bytes:
    """Column by column, all first bytes before all second ones, as HDF5's shuffle filter does: zlib then halves it."""
    planes = np.ascontiguousarray(rows.T).view(np.uint8).reshape(-1, 8).T
    return zlib.compress(planes.tobytes())


def _table(rows: np.ndarray, columns: Sequence[object]) -> pd.DataFrame:
    dates = pd.DatetimeIndex(rows[:, 0].astype("int64").astype("datetime64[s]"), name="Date")
    return pd.DataFrame(rows[:, 1:].copy(), dates, list(columns))
