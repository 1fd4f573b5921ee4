import csv
import io
from pathlib import Path

import pytest

SWAP = """
[[swap]]
name = "{name}"
contract = "variance"
basket = ["{asset}"]
start_date = {start:%Y-%m-%d}
maturity = "{maturity}"
strike = "20%"
vega_notional = {vega}
"""


@pytest.fixture
def dates(closes, closes_file):
    start = closes.index[-12]
    swaps = [("short", "A", "5d", 1000), ("<sold>", "B", "3m", -1000)]
    tables = [
        SWAP.format(name=name, asset=asset, start=start, maturity=term, vega=vega) for name, asset, term, vega in swaps
    ]
    Path("gvcal.toml").write_text(f'prices = "{closes_file}"\n' + "".join(tables))
    return [f"{date:%Y-%m-%d}" for date in closes.index]


def test_a_mark_is_what_price_gives(cli, dates):
    cli("mark --end", dates[-2])
    book = cli.json("mark")
    short, sold = book["marks"]
    deal = "--contract variance --basket B --maturity 3m --strike 20% --vega-notional -1000 --start-date"
    (quote,) = (quote for quote in cli.json("price", deal, dates[-12])["quotes"] if quote["recommended"])
    for key in ("date", "value", "fair_strike", "realized", "days_elapsed"):
        assert sold[key] == quote[key]
    assert (short["settled"], short["change"], sold["settled"]) == (True, 0, False)
    assert (book["total"], book["change"]) == (short["value"] + sold["value"], sold["change"])


def test_every_format(cli, dates):
    text = cli("mark").stdout
    assert f"settled {dates[-7]}" in text
    assert "day 11 of 63" in text
    assert [row["name"] for row in csv.DictReader(io.StringIO(cli("mark --format csv").stdout))] == ["short", "<sold>"]
    page = cli("mark --format html").stdout
    assert "&lt;sold&gt;" in page
    assert "svg" not in page  # one night makes no line
    assert "svg" in cli("mark --format html --since", dates[-2]).stdout


def test_a_short_sample_for_the_fit_leaves_the_swap_its_closes(cli, closes, dates):
    Path("gvcal.toml").write_text(
        'prices = "closes.csv"\n' + SWAP.format(name="long", asset="A", start=closes.index[5], maturity="9y", vega=1)
    )
    (mark,) = cli.json("mark --start", dates[-300])["marks"]
    assert mark["days_elapsed"] == len(closes) - 6


def test_a_stale_swap_sets_the_exit_code(cli, dates):
    Path("gvcal.toml").write_text(Path("gvcal.toml").read_text().replace('["A"]', '["Z"]'))
    lost, sold = cli.json("mark", code=65)["marks"]
    assert (lost["stale"], lost["value"], sold["stale"]) == (True, None, False)
    assert "short" in cli("mark --quiet", code=65).stderr


def test_no_swaps(cli):
    assert "[[swap]]" in cli("mark", code=2).stderr
