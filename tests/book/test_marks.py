import datetime
import math
import sqlite3
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import gvcal
from gvcal.book.position import read_positions
from gvcal.calibration.settings import Settings
from gvcal.market.prices import Prices
from gvcal.pricing.contracts import CONTRACTS
from gvcal.store.connection import DatabaseFile
from gvcal.store.marks import NO_BOOK, Ledger
from gvcal.workflow.book import Night, open_positions
from gvcal.workflow.mark import mark
from gvcal.workflow.sources import as_source
from tests.support.markets import example_model
from tests.support.swaps import swap

CLOSES = gvcal.simulate(example_model("heston", 3, assets=list("ABC")), 420, seed=4, start="2022-01-03")
DATES = [f"{date:%Y-%m-%d}" for date in CLOSES.index]


BOOK = [
    swap("settled", start_date=DATES[380], maturity=DATES[401]),
    swap("running", contract="determinant", basket=["a", "b"], strike="22%", notional=1e7, rate=0.03),
    swap("sold", vega_notional=-500),
]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    return folder, [mark(BOOK, CLOSES, data_dir=folder, end=DATES[day]) for day in range(399, 404)]


def test_a_matured_swap_settles_on_its_closes_and_stays_settled(nights):
    folder, books = nights
    closes = CLOSES["A"].tolist()
    variance = 252 / 21 * sum(math.log(closes[day] / closes[day - 1]) ** 2 for day in range(381, 402))
    payoff = 1000 / (2 * 20) * (1e4 * variance - 20**2)

    marks = [book.marks[0] for book in books]
    assert [one.settled for one in marks] == [False, False, True, True, True]
    assert [one.date for one in marks] == DATES[399:404]
    assert [one.value for one in marks[2:]] == pytest.approx([payoff] * 3, rel=1e-12)
    assert (marks[2].change_from_fit, marks[3].change, marks[4].change) == (0, 0, 0)
    assert (marks[4].settled_on, marks[4].days_elapsed, marks[4].warnings) == (DATES[401], 21, ())
    held = read_positions(BOOK)
    assert [position.name for position in open_positions(Ledger(DatabaseFile(folder), NO_BOOK, held), held)] == [
        "running",
        "sold",
    ]


def test_a_mark_is_the_price_of_the_running_swap(nights):
    _, running, sold = nights[1][-1].marks
    known, terms = CLOSES[:404], {"start_date": DATES[390]}
    pair, single = (gvcal.fit(known[basket], "bns", "dynamic") for basket in (["A", "B"], ["A"]))
    assert (
        running.value == gvcal.price(pair, "determinant", "60d", strike="22%", notional=1e7, rate=0.03, **terms).value
    )
    assert sold.value == pytest.approx(
        -gvcal.price(single, "variance", "60d", strike="20%", vega_notional=500, **terms).value
    )
    assert (sold.days_elapsed, sold.days_left) == (13, 47)
    assert sold.fair_strike == pytest.approx((13 * sold.realized + 47 * sold.remaining_strike) / 60)


def test_changes_add_up(nights):
    books = nights[1]
    assert books[0].change is None
    for before, book in pairwise(books):
        assert book.change == pytest.approx(book.total - before.total)
        for old, new in zip(before.marks, book.marks, strict=True):
            assert (new.change, new.previous_date) == (new.value - old.value, old.date)
    assert books[-1].history["sold"].tolist() == [book.marks[2].value for book in books]


def test_the_returns_part_is_what_the_actual_close_adds_under_the_old_fit(nights):
    old = gvcal.fit(CLOSES[["A"]][:403], "bns", "dynamic").to_model()
    terms = {"start_date": DATES[390], "strike": "20%", "vega_notional": -500, "sampling": "daily"}
    actual = CLOSES[:404]
    flat = CLOSES[:403].reindex(actual.index).ffill()
    moved, still = (gvcal.price(old, "variance", "60d", closes=closes, **terms).value for closes in (actual, flat))
    assert nights[1][-1].marks[2].change_from_returns == pytest.approx(moved - still)


def test_marking_a_night_again_changes_nothing(nights):
    folder, books = nights
    for day in (400, 401, 403):
        assert mark(BOOK, CLOSES, data_dir=folder, end=DATES[day]).marks == books[day - 399].marks


@pytest.fixture
def marked(tmp_path):
    """Marks with a model of constant variance, which makes each number one to work out by hand."""

    def night(swaps, day, variance=0.04, closes=CLOSES, **keywords):
        def choose_fit(assets):
            params = {"model": "constant", "assets": list(assets), "mean_return": [0.01, 0.05, 0.1][: len(assets)]}
            params["covariance"] = (np.diag(variance ** np.arange(1, len(assets) + 1))).tolist()
            return as_source(replace(FIT, params=params, date=DATES[day]))

        held = read_positions(swaps)
        ledger, prices = Ledger(DatabaseFile(tmp_path), NO_BOOK, held), Prices(closes[: day + 1])
        return Night(ledger=ledger, prices=prices, settings=Settings(), choose_fit=choose_fit, **keywords).mark_all(
            held
        )

    return night


FIT = gvcal.fit(CLOSES[["A"]], "heston", "dynamic")


def test_the_parts_of_a_change_by_hand(marked):
    held = [swap(notional=1e6)]
    marked(held, 400, 0.04)
    (one,) = marked(held, 402, 0.09).marks
    squares = (np.log(CLOSES["A"]).diff()[401:403] ** 2).sum()
    old, new = (variance + variance**2 / 4 / 252 for variance in (0.04, 0.09))  # with the squared mean return
    assert one.change_from_time == pytest.approx(-1e6 * old * 2 / 60)
    assert one.change_from_returns == pytest.approx(1e6 * 252 * squares / 60)
    assert one.change_from_fit == pytest.approx(1e6 * (new - old) * 48 / 60)


def test_a_mark_that_was_stored_with_a_wider_fit_explains_the_next(marked, tmp_path):
    book = [swap(), swap("wide")]
    marked(book, 400)
    wide = '{"model": "constant", "assets": ["B", "A"], "covariance": [[1, 0], [0, 0.04]]}'
    with sqlite3.connect(tmp_path / "gvcal.db") as database:
        database.execute(
            "UPDATE marks SET content = json_set(content, '$.params', json(?)) WHERE name = 'wide'", [wide]
        )
    database.close()
    own, wider = marked(book, 401, 0.09).marks
    assert replace(wider, name="held") == own


def test_a_split_between_nights_changes_nothing(marked):
    marked([swap(), swap("twin")], 400)
    (plain,), (split,) = marked([swap()], 401).marks, marked([swap("twin")], 401, closes=CLOSES / 4).marks
    assert replace(split, name="held") == plain


@pytest.mark.parametrize("contract", CONTRACTS)
def test_every_contract_can_be_held(marked, contract):
    basket = list("ABC"[: CONTRACTS[contract].size or 3])
    held = [swap(contract=contract, basket=basket, maturity="20d", strike=0.01, notional=1, target_return=0.05)]
    first, second, last = (
        marked(held, day, variance).marks[0] for day, variance in [(407, 0.04), (408, 0.3), (415, 0.1)]
    )
    assert (first.stale, second.settled, last.settled) == (False, False, True)
    assert last.value == pytest.approx(last.realized - 0.01)
    assert last.change == last.value - second.value
    assert first.weights == second.weights == last.weights


def test_a_stale_swap_stops_no_other(marked):
    book = [swap("unknown", basket=["Z"]), swap("early", start_date="2021-01-04"), swap("b", basket=["B"]), swap()]
    before = marked(book, 400)
    ended = CLOSES.assign(B=CLOSES["B"][:401])
    for night, code in ((marked(book, 401, unrefreshed=["B"]), 75), (marked(book, 410, closes=ended), 65)):
        unknown, early, kept, good = night.marks
        assert [one.stale for one in night.marks] == [True, True, True, False]
        assert (unknown.value, early.value, kept.date, kept.change) == (None, None, DATES[400], None)
        assert night.total == pytest.approx(before.marks[2].value + good.value)
        assert [failure.exit_code for failure in night.failures] == [65, 65, code]
        assert "b (stale)" in str(night)
        assert max(map(len, str(night).splitlines())) <= 80


def test_a_settled_value_outlives_its_closes(marked):
    held = [swap(maturity="5d")]
    value = marked(held, 400).total
    restated = CLOSES.copy()
    restated.loc[DATES[392], "A"] *= 1.05
    book = marked(held, 401, closes=restated)
    assert book.total == value
    assert "stays settled" in book.warnings[0]
    book = marked(held, 402, closes=CLOSES[["B"]])
    assert (book.total, book.warnings, book.failures) == (value, [], ())


def test_a_rate_or_a_tag_is_no_amendment_and_a_strike_is(marked):
    marked([swap()], 400)
    same = marked([swap(rate=0.02, vega_notional=1000.0, basket="a", currency="usd", tags={"desk": 7})], 401)
    assert (same.amended, same.opened, same.closed, same.marks[0].tags) == (0, 0, 0, {"desk": "7"})
    untouched = marked([swap(rate=0.02)], 402).marks[0]
    book = marked([swap(strike="25%")], 402)
    assert (book.change, book.marks[0].change_from_time) == (untouched.change, untouched.change_from_time)
    assert book.amended == pytest.approx(book.total - untouched.value)


def test_a_damaged_mark_makes_only_its_swap_stale(marked, tmp_path):
    book = [swap("damaged"), swap()]
    marked(book, 400)
    with sqlite3.connect(tmp_path / "gvcal.db") as database:
        database.execute("UPDATE marks SET content = '{' WHERE name = 'damaged'")
    database.close()
    assert [one.stale for one in marked(book, 401).marks] == [True, False]


def test_a_date_counts_the_exchanges_holidays(tmp_path):
    closes = CLOSES[["A"]].set_axis(["VOD.L"], axis=1)[:"2023-04-06"]  # the day before Good Friday
    held = swap(basket=["VOD.L"], start_date="2023-04-03", maturity=datetime.date(2023, 4, 11))
    assert mark([held], closes, data_dir=tmp_path).marks[0].days_left == 1
