import datetime
import tomllib
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.book.position import Position, read_positions
from tests.support.swaps import swap


def test_a_table_of_a_configuration():
    text = """
        [[swap]]
        name = "aapl-june"
        contract = "variance"
        basket = ["AAPL"]
        start-date = 2025-12-19
        maturity = 2026-06-18
        strike = "27%"
        vega_notional = 100_000
    """
    (position,) = read_positions(tomllib.loads(text)["swap"])
    assert (position.basket, position.maturity) == (("AAPL",), datetime.date(2026, 6, 18))
    assert replace(position, start_date=pd.Timestamp("2025-12-19"), maturity="2026-06-18") == position


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([swap(strik=1)], "swap held: unknown key 'strik'. Did you mean strike"),
        ([{"contract": "trace"}], "swap number 1 lacks name, basket"),
        ([swap(), swap()], "two swaps are named held"),
        (swap(), r"\[\[swap\]\]"),
        ([swap(vega_notional=None)], "swap held: give one of notional, vega_notional and"),
        ([swap(maturity="2023-07-03")], "must come after"),
        ([swap(maturity="9999-12-31")], "100 years"),
        ([swap(maturity=6)], 'a term such as "6m"'),
        ([swap(basket=["A", "B"])], "on one asset"),
        ([swap(strike="high")], "neither a number"),
        ([swap(sampling="continuous")], "settles on closes"),
        ([swap(weights=[1, 2])], "weights must be 1 number"),
    ],
)
def test_bad_tables(tables, message):
    with pytest.raises(gvcal.UsageError, match=message):
        read_positions(tables)


SCALARS = st.one_of(
    st.booleans(), st.integers(), st.floats(), st.text(max_size=4), st.dates(), st.datetimes(), st.times()
)


@given(
    st.sampled_from(list(Position.__dataclass_fields__)),
    st.one_of(SCALARS, st.lists(SCALARS, max_size=2), st.dictionaries(st.sampled_from("AB"), SCALARS)),
)
def test_any_value_in_a_table_is_taken_or_explained(key, value):
    try:
        (position,) = read_positions([swap() | {key: value}])
    except gvcal.UsageError as error:
        assert "swap" in str(error)
    else:
        assert position.digest == replace(position).digest
