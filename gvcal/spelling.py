"""How a message names an argument: as a keyword in Python, a key in a configuration, and a flag in the command.

The library writes its own keywords between backticks, as in "Pass `window=4`" or "`rate` must be finite". That is how
a message reads in Python. Whoever shows it elsewhere spells it anew.
"""

import re
from collections.abc import Collection

#: All that messages name. Any other text between backticks, such as a user's, stays as it is.
KEYWORDS = frozenset(
    """
    allow_jumps asset at_market basket baskets book bootstrap cap chains closes column config crisis data_dir date
    date_column date_format date_shift days deadline decimal disrupted dividend_yield dividends encoding end engine
    events expected_days expiry final_price initial_price jobs kind market maturity max_age method model notional
    options output overwrite paths periods_per_year price_column prices quotes rate refit sample sampling scheduler
    score_from seed sheet shrinkage since size spot start start_date states strike style symbol_column target_return
    timeout train variance_notional vega_notional weights window
    """.split()  # noqa: SIM905 (a list would take a screen)
)
_FLAG_OF = {"closes": "prices"}
_NAMED = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")


def as_flags(text: str) -> str:
    """
    >>> as_flags("Pass `date_format='dmy'`, more `paths` or `shrinkage=False`.")
    'Pass --date-format dmy, more --paths or --no-shrinkage.'
    """

    def flag(named: re.Match[str]) -> str:
        keyword, value = named.groups()
        if keyword not in KEYWORDS:
            return named[0]
        name = _FLAG_OF.get(keyword, keyword).replace("_", "-")
        if value == "False":
            return f"--no-{name}"
        return f"--{name}" if value in (None, "True") else f"--{name} " + value.strip("'")

    return _NAMED.sub(flag, text)


def as_keys(text: str, keys: Collection[str]) -> str:
    """Only `keys` are spelled as a configuration has them.

    >>> as_keys("Write `strike='22%'`, or pass `allow_jumps`.", ["strike"])
    'Write strike = "22%", or pass `allow_jumps`.'
    """

    def key(named: re.Match[str]) -> str:
        keyword, value = named.groups()
        value = {"True": "true", "False": "false"}.get(value, value)
        if keyword not in keys:
            return named[0]
        return keyword if value is None else f"{keyword} = " + value.replace("'", '"')

    return _NAMED.sub(key, text)


def subject_of(text: str) -> str | None:
    """The keyword that a message begins with."""
    named = _NAMED.match(text)
    return named[1] if named else None
