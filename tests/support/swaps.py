import json
from pathlib import Path


def swap(name="held", **terms):
    """A [[swap]] table."""
    held = {"contract": "variance", "basket": ["A"], "start_date": "2023-07-03", "maturity": "60d", "strike": "20%"}
    is_sized = any(key.endswith("notional") for key in terms)
    return {"name": name, **held, **({} if is_sized else {"vega_notional": 1000}), **terms}


def write_book(tables, name="gvcal.toml", **settings):
    """A configuration with these swaps."""

    def lines(values):
        return "".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in values.items())

    Path(name).write_text(lines(settings) + "".join(f"[[swap]]\n{lines(table)}" for table in tables))
    return name
