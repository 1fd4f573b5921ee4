"""The TOML files that users write: the configuration, and model parameters."""

import datetime
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from gvcal.atomic import checked_path
from gvcal.calibration.curve.shapes import CURVES
from gvcal.errors import DataError, UsageError, unknown
from gvcal.models import make_model
from gvcal.models.base import Model
from gvcal.readers.closes.files import split_name
from gvcal.readers.tables.source import guessed_names, is_guessed, read_text

#: From a key's value and the file's folder to the setting's value; raises TypeError with what it should have been.
Reader = Callable[[object, Path], Any]


def _plain(wanted: str, *types: type) -> Reader:
    def read(value: object, folder: Path) -> Any:
        if type(value) not in types:
            raise TypeError(wanted)
        return value

    return read


_text, _flag = _plain("text in quotes", str), _plain("true or false", bool)
_whole, _number = _plain("a whole number", int), _plain("a number", int, float)


def _date(value: object, folder: Path) -> str:
    return str(_plain("a date such as 2021-01-01", str, datetime.date)(value, folder))


def _name(value: object, folder: Path) -> str:
    """One of gvcal's own words, in any letter case."""
    return str(_text(value, folder)).lower()


def _path(value: object, folder: Path) -> str:
    return str(folder / checked_path(_text(value, folder), "the path"))


def _prices(value: object, folder: Path) -> str:
    text = _text(value, folder)
    if text == "-":
        return "-"
    name, path = split_name(text, folder)
    return f"{name}={path}" if name else str(path)


def _market(value: object, folder: Path) -> str:
    """A ticker such as ^VIX, or a file."""
    text: str = _text(value, folder)
    is_ticker = text.startswith("^") and not (folder / checked_path(text, "the path")).exists()
    return text if is_ticker else _path(value, folder)


def _sheet(value: object, folder: Path) -> str:
    return str(_plain("a name or a number", str, int)(value, folder))


def _swaps(value: object, folder: Path) -> object:
    from gvcal.book.position import read_positions

    return read_positions(value)


def _each(read: Reader) -> Reader:
    return lambda value, folder: [read(item, folder) for item in (value if isinstance(value, list) else [value])]


def _baskets(value: object, folder: Path) -> list[list[str]]:
    """Either ["A,B", "C,D"] or [["A", "B"], ["C", "D"]]. A plain ["A", "B"] is one basket."""
    baskets = [",".join(names) for names in _each(_each(_text))(value, folder)]
    flat = isinstance(value, list) and all(isinstance(item, str) and "," not in item for item in value)
    return [baskets] if flat and baskets else [text.split(",") for text in baskets]


#: Each key is a flag's long name, with underscores.
KEYS: dict[str, Reader] = {
    "data_dir": _path,
    "prices": _each(_prices),
    "basket": _baskets,
    "baskets": _path,
    "events": _path,
    "market": _market,
    "book": _path,
    "quotes": _path,
    "chains": _each(_prices),
    "column": _each(_text),
    "tickers": _each(_text),
    **dict.fromkeys(("model", "method"), _each(_name)),
    **dict.fromkeys(("start", "end", "since"), _date),
    **dict.fromkeys(("window", "states", "max_age", "jobs", "date_shift"), _whole),
    **dict.fromkeys(("periods_per_year", "timeout", "deadline"), _number),
    **dict.fromkeys(("adjusted", "allow_jumps", "bias_correction", "shrinkage", "bars", "options", "at_market"), _flag),
    **dict.fromkeys(("align", "target", "law", "engine", "errors"), _name),
    **dict.fromkeys(("date_column", "price_column", "symbol_column", "date_format"), _text),
    **dict.fromkeys(("decimal", "encoding", "scheduler"), _text),
    "sheet": _each(_sheet),
    "swap": _swaps,
    "parameters": _plain("a table such as [parameters.heston]", dict),
}


class Configuration(dict[str, Any]):
    """The settings in a file, by key."""

    def __init__(self, values: Mapping[str, Any], path: Path, warnings: Sequence[str] = ()) -> None:
        super().__init__(values)
        self.path, self.warnings = path, warnings

    def on_the_default_folder(self) -> list[str]:
        """Without `data_dir`, the folder is under the current one. A warning if another lies beside this file."""
        beside, in_use = (self.path.parent / "data").resolve(), Path("data").resolve()
        if "data_dir" in self or beside == in_use or not beside.is_dir():
            return []
        return [
            f"{self.path} names no data_dir, so {in_use} is used, and not {beside} beside it. To use that one, add the "
            'line data_dir = "data".'
        ]

    def without(self, keys: Collection[str]) -> "Configuration":
        return Configuration({key: value for key, value in self.items() if key not in keys}, self.path, self.warnings)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path).replace("\xa0", " ").rstrip("\x1a\0")
        return tomllib.loads(text)
    except DataError as error:
        raise UsageError(str(error)) from None
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotes." if re.search("[“”‘’]", text) else ""
        raise UsageError(f"{path} is not valid TOML: {error}. Fix that line.{hint}") from None


def read_config(file: str | Path) -> Configuration:
    """The settings of a configuration, with paths made relative to it."""
    path, values = checked_path(file, "`config`"), {}
    for written, value in read_toml(path).items():
        key = written.lower().replace("-", "_")
        if key == "baskets" and isinstance(value, list):
            key = "basket"
        if key not in KEYS:
            raise UsageError(f"{path}: {unknown('key', written, KEYS)}")
        try:
            values[key] = KEYS[key](value, path.parent)
        except TypeError as wanted:
            raise UsageError(f"{path}: {written} must be {wanted}, not {value!r}.") from None
        except UsageError as error:
            raise UsageError(f"{path}: {error}" if key == "swap" else f"{path}: {written}: {error}") from None
    for model, rules in values.get("parameters", {}).items():
        if model not in CURVES or not isinstance(rules, dict):
            raise UsageError(f"{path}: [parameters] has tables for {' and '.join(CURVES)} only, not for {model!r}.")
    names = [asset for basket in values.get("basket", ()) for asset in basket]
    for swap in values.get("swap", ()):
        names += [swap.name, *swap.basket, *swap.tags.values()]
    doubts = guessed_names(str(path), names, "save it as UTF-8")
    return Configuration(values, path, doubts if doubts and is_guessed(path) else ())


def read_params(path: str | Path) -> Model:
    """The model in a parameter file."""
    values = read_toml(checked_path(path, "the parameter file"))
    try:
        return make_model(values)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
