"""The TOML files that users write: the configuration, and model parameters."""

import datetime
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gvcal.calibration.curve.shapes import CURVES
from gvcal.errors import DataError, UsageError, unknown
from gvcal.market.files.closes import split_name
from gvcal.market.files.source import read_text
from gvcal.models import make_model
from gvcal.models.base import Model

#: From a key's value and the file's folder to the option's value; raises TypeError with what it should have been.
Reader = Callable[[Any, Path], Any]


def _plain(wanted: str, *types: type) -> Reader:
    def read(value: Any, folder: Path) -> Any:
        if type(value) not in types:
            raise TypeError(wanted)
        return value

    return read


_text, _flag = _plain("text in quotes", str), _plain("true or false", bool)
_whole, _number = _plain("a whole number", int), _plain("a number", int, float)


def _date(value: Any, folder: Path) -> str:
    return str(_plain("a date such as 2021-01-01", str, datetime.date)(value, folder))


def _path(value: Any, folder: Path) -> str:
    return str(folder / Path(_text(value, folder)).expanduser())


def _prices(value: Any, folder: Path) -> str:
    if _text(value, folder) == "-" or (folder / value).exists():
        return value if value == "-" else _path(value, folder)
    name, path = split_name(value)
    return f"{name}={folder / path}" if name else str(folder / path)


def _each(read: Reader) -> Reader:
    return lambda value, folder: [read(item, folder) for item in (value if isinstance(value, list) else [value])]


def _baskets(value: Any, folder: Path) -> list[str]:
    """Either ["A,B", "C,D"] or [["A", "B"], ["C", "D"]]. A plain ["A", "B"] is one basket."""
    baskets = [",".join(names) for names in _each(_each(_text))(value, folder)]
    flat = isinstance(value, list) and all(isinstance(item, str) and "," not in item for item in value)
    return [",".join(baskets)] if flat and baskets else baskets


#: Each key is an option's long name, with underscores.
KEYS: dict[str, Reader] = {
    "data_dir": _path,
    "prices": _each(_prices),
    "basket": _baskets,
    "baskets": _path,
    **dict.fromkeys(("tickers", "model", "method"), _each(_text)),
    **dict.fromkeys(("start", "end"), _date),
    **dict.fromkeys(("window", "states", "max_age", "jobs"), _whole),
    **dict.fromkeys(("periods_per_year", "timeout", "deadline"), _number),
    **dict.fromkeys(("adjusted", "allow_jumps", "bias_correction", "shrinkage"), _flag),
    **dict.fromkeys(("align", "target", "law", "engine", "errors", "scheduler"), _text),
    **dict.fromkeys(("date_column", "price_column", "date_format", "decimal", "encoding"), _text),
    "sheet": lambda value, folder: str(_plain("a name or a number", str, int)(value, folder)),
    "parameters": _plain("a table such as [parameters.heston]", dict),
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path).replace("\xa0", " ").rstrip("\x1a\0")
        return tomllib.loads(text)
    except DataError as error:
        raise UsageError(str(error)) from None
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotes." if re.search("[“”‘’]", text) else ""
        raise UsageError(f"{path} is not valid TOML: {error}. Fix that line.{hint}") from None


def read_config(path: Path) -> dict[str, Any]:
    """The options that a configuration sets, with paths made relative to it."""
    values = {}
    for written, value in read_toml(path).items():
        key = written.replace("-", "_")
        if key == "baskets" and isinstance(value, list):
            key = "basket"
        if key not in KEYS:
            raise UsageError(f"{path}: {unknown('key', written, KEYS)}")
        try:
            values[key] = KEYS[key](value, path.parent)
        except TypeError as wanted:
            raise UsageError(f"{path}: {written} must be {wanted}, not {value!r}.") from None
    for model, rules in values.get("parameters", {}).items():
        if model not in CURVES or not isinstance(rules, dict):
            raise UsageError(f"{path}: [parameters] has tables for {' and '.join(CURVES)} only, not for {model!r}.")
    return values


def read_params(path: str | Path) -> Model:
    """The model in a parameter file."""
    values = read_toml(Path(path))
    try:
        return make_model(values)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
