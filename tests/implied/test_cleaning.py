from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.implied import check_chain, clean, cleaning, replicate
from gvcal.implied.forwards import Pairs, parity_forward
from tests.support.chains import DATE, RATE, chain_of, forward, quotes_of

QUOTES = quotes_of(strikes=61, tick=0.01).assign(root="ACME")
SOUND = replicate(clean(chain_of(QUOTES), RATE))
EXPIRY = QUOTES["expiry"].max()


def extra(strike, kind, bid, ask, expiry=EXPIRY, root="ACME"):
    return pd.DataFrame([{"expiry": expiry, "strike": strike, "kind": kind, "bid": bid, "ask": ask, "root": root}])


def before_a_split():
    """Ten times the strikes and prices. They outnumber the true contracts."""
    old = quotes_of(days=(378,), strikes=401, tick=0.01).query("strike > 60 and bid > 2").assign(root="ACME")
    return old.assign(**{name: 10 * old[name] + 0.5 for name in ("strike", "bid", "ask")})


FAULTS = {
    cleaning.EXPIRED: extra(90, "put", 1, 2, pd.Timestamp(DATE)),
    cleaning.NO_STRIKE: extra(0, "put", 1, 2),
    cleaning.DEAD: pd.concat([extra(90.5, "put", 0, 0), extra(90.6, "put", np.nan, np.nan).assign(price=5.0)]),
    cleaning.CROSSED: extra(90.5, "put", 6, 5),
    cleaning.ADJUSTED: pd.concat([QUOTES, QUOTES]).assign(root="ACME1"),
    cleaning.SECOND_ROOT: QUOTES[:9].assign(root="ACMEW"),
    cleaning.REPEATED: QUOTES.assign(ask=QUOTES["ask"] + 1),
    cleaning.OUT_OF_BOUNDS: pd.concat([extra(20.5, "put", 21, 22), extra(500.5, "call", 101, 102)]),
    cleaning.OUT_OF_ORDER: pd.concat(
        [extra(60.5, "put", 8, 9), extra(120.5, "call", 0.01, 0.02), extra(900, "call", 0, 0.01)]
    ),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_faults_are_counted_by_reason_and_change_nothing(reason):
    implied = replicate(clean(chain_of(pd.concat([FAULTS[reason], QUOTES])), RATE))
    assert implied.left_out == SOUND.left_out | {reason: len(FAULTS[reason])}
    assert implied.expiries == SOUND.expiries


def test_every_quote_is_used_or_counted():
    assert sum(SOUND.left_out.values()) + sum(expiry.quotes for expiry in SOUND.expiries) == len(QUOTES)
    assert SOUND.left_out[cleaning.IN_THE_MONEY] == len(QUOTES) / 2


@pytest.mark.parametrize(("expiries", "spot"), [(5, None), (1, 100.0)])
def test_contracts_from_before_a_split_change_nothing(expiries, spot):
    quotes = QUOTES[QUOTES["expiry"].isin(QUOTES["expiry"].unique()[-expiries:])]
    implied = replicate(clean(chain_of(pd.concat([quotes, before_a_split()]), spot=spot), RATE))
    assert implied.expiries[-1] == SOUND.expiries[-1]


def test_a_dead_chain_is_refused():
    awake = np.arange(len(QUOTES)) % 4 == 0
    with pytest.raises(gvcal.DataError, match=r"ACME's chain of 2024-01-05: the quotes are dead.*market hours"):
        check_chain(chain_of(QUOTES.assign(bid=QUOTES["bid"] * awake, ask=QUOTES["ask"] * awake)))
    with pytest.raises(gvcal.DataError, match="market hours"):
        check_chain(chain_of(QUOTES.assign(bid=0.0)))
    check_chain(chain_of(QUOTES))


def test_two_lone_prices_of_one_contract_are_refused():
    table = QUOTES.assign(price=QUOTES["ask"]).drop(columns=["bid", "ask"])
    with pytest.raises(gvcal.DataError, match="has two prices"):
        clean(chain_of(pd.concat([table, table[:1].assign(price=1.0)])))


def test_a_spot_that_the_options_contradict_is_doubted_and_not_used():
    implied = replicate(clean(chain_of(QUOTES, spot=90.0), RATE))
    assert implied.expiries == SOUND.expiries and "spot of 90" in implied.warnings[0]
    assert clean(chain_of(QUOTES, spot=97.0), RATE).warnings == ()


def test_an_expiry_without_pairs_takes_its_forward_from_the_others():
    inside = (QUOTES["kind"] == "call") == (QUOTES["strike"] < forward(378))
    smiles = clean(chain_of(QUOTES[~(inside & (QUOTES["expiry"] == EXPIRY))]), RATE).smiles
    assert smiles[-1].forward == pytest.approx(forward(378), rel=5e-4)


def test_the_forward_is_the_closest_pairs_unless_that_is_stale():
    strike, slack = np.arange(96.0, 105), np.full(9, 0.1)
    gap = 100.2 - strike + 0.01 * np.arange(9)
    assert parity_forward(Pairs(1, strike, gap * np.exp(-0.05), slack), 0.05, None) == pytest.approx(100.24)
    gap[6] = 0
    assert parity_forward(Pairs(1, strike, gap, slack), 0, None) == pytest.approx(100.24)
    assert parity_forward(Pairs(1, strike, gap, slack), 0, 50) is None


@pytest.mark.parametrize(
    ("bids", "used"), [([3, 0, 2, 0, 0, 1], [0, 2]), ([0, 2, 1], [1, 2]), ([0, 0, 1], []), ([], [])]
)
def test_the_walk_outward_stops_at_two_zero_bids(bids, used):
    assert np.flatnonzero(cleaning.before_two_zero_bids(np.array(bids, float))).tolist() == used


@given(st.lists(st.integers(1, 9), min_size=1, max_size=7), st.integers(0, 2))
def test_the_run_that_is_kept_is_free_of_arbitrage(bids, spread):
    bid = np.array(bids, float)
    kept = np.flatnonzero(cleaning.longest_falling_run(bid, bid + spread))

    def sound(run, spread):
        return all(bid[later] <= bid[earlier] + spread for earlier, later in combinations(run, 2))

    runs = (run for size in range(len(bid) + 1) for run in combinations(range(len(bid)), size))
    assert sound(kept, spread)
    assert len(kept) >= max(len(run) for run in runs if sound(run, 0))
