import numpy as np
import pandas as pd
import pytest

import gvcal
from tests.support.markets import example_model, levy_model

MARKET = {"spot": 100.0, "rate": 0.03, "dividend_yield": 0.01}
SURE = {"initial_dispersion": 0, "mean_return": None}
ONE_FACTOR = SURE | {
    "own_kappa1": 0,
    "own_kappa2": 0,
    "common_share": 1,
    "jump_rate": 0,
    "leverage": -2.5,
    "common_kappa2": 0.003,
}
KNOWN = {
    "black-scholes": example_model("constant", 1),
    "merton": example_model("merton", 1, jump_rate=0.8, jump_mean=-0.15, jump_std=0.1),
    "kou": example_model("kou", 1, up_decay=12, down_decay=7),
    "heston": example_model("heston", 1, long_run_variance=0.07, vol_of_variance=0.6, **SURE),
    "bates": example_model("bates", 1, long_run_variance=0.07, jump_rate=0.4, jump_mean=-0.15, jump_std=0.1, **SURE),
    "bns": example_model("bns-ig", 1, **ONE_FACTOR),
    **{name: levy_model(name) for name in ("vg", "nig", "meixner", "nig-cir", "vg-ou")},
}


def made_up_quotes(model):
    table = pd.MultiIndex.from_product(
        [[45, 120, 365, 730], [80.0, 90, 97, 103, 110, 120]], names=["days", "strike"]
    ).to_frame(index=False)
    table["kind"] = np.where(table["strike"] < 100, "put", "call")
    prices = {
        kind: gvcal.option_prices(model, table["strike"], table["days"] / 365, kind=kind, **MARKET)
        for kind in ("put", "call")
    }
    table["price"] = np.where(table["kind"] == "put", prices["put"], prices["call"])
    return table.assign(expiry=pd.Timestamp("2024-01-02") + pd.to_timedelta(table.pop("days"), "D"))


@pytest.mark.parametrize(("name", "target"), [*((name, "price") for name in KNOWN), ("heston", "implied-volatility")])
def test_parameters_are_recovered(name, target):
    model = KNOWN[name]
    fit = gvcal.fit_options(
        made_up_quotes(model), name, date="2024-01-02", law=getattr(model, "law", "gamma"), target=target, **MARKET
    )
    assert fit.metrics.rmse < 1e-6
    for row in fit.rows:
        assert row.estimate == pytest.approx(
            0.2 if name == "black-scholes" else getattr(model, row.name).item(), rel=1e-3
        )


def test_faulty_quotes_are_named_and_left_out(cli):
    quotes = made_up_quotes(KNOWN["vg"])
    faulty = [(100, "call", 150, "2024-06-01"), (50, "call", 10, "2024-06-01"), (100, "put", 1, "2024-01-02")]
    pd.concat([quotes, pd.DataFrame(faulty, columns=quotes.columns).astype({"expiry": "datetime64[s]"})]).to_csv(
        "q.csv", index=False
    )
    (fit,) = cli.json("fit-options q.csv --date 2024-01-02 --spot 100 --rate 0.03 --dividend-yield 0.01 --model vg")[
        "fits"
    ]
    assert fit["windows"] == 24 and fit["metrics"]["rmse"] < 1e-6
    expired, impossible = fit["warnings"]
    assert "1 quote expired, at q.csv, row 28" in expired
    assert "2 quotes outside the no-arbitrage bounds" in impossible and "row 27" in impossible
    assert "too few" in cli("fit-options q.csv --date 2030-01-02 --spot 100", code=65).stderr


def test_option_fits_price_alone_and_joined_by_past_closes(cli, closes, closes_file):
    for asset, name in (("A", "heston"), ("B", "bns")):
        made_up_quotes(KNOWN[name]).to_csv(f"{asset}.csv", index=False)
        cli(
            f"fit-options {asset}.csv --date 2024-01-02 --spot 100 --rate 0.03",
            f"--dividend-yield 0.01 --law ig --model {name}",
        )
    (alone,) = cli.json("price --basket A --contract variance --sampling continuous")["quotes"]
    assert alone["measure"] == "risk-neutral"
    assert alone["fair_strike"] == pytest.approx(KNOWN["heston"].mean_variance(1).item(), rel=1e-5)

    for contract in ("covariance", "determinant"):
        (joined,) = cli.json(
            f"price --fit 1 --fit 2 --maturity 60d --no-quantiles --contract {contract} --prices", closes_file
        )["quotes"]
        assert joined["measure"] == "mixed"
        assert "A's variance: Heston" in joined["notes"][0] and "past closes" in joined["notes"][2]
        for sampling in ("continuous", "daily"):
            options = f"--maturity 60d --contract {contract} --engine monte-carlo --paths 10000 --sampling {sampling}"
            (drawn,) = cli.json("price --method options --basket A,B", options, "--prices", closes_file)["quotes"]
            assert abs(drawn["fair_strike"] - joined["fair_strike"]) < 4 * drawn["std_error"]
    assert "implied volatility" in cli("report --format html").stdout


@pytest.mark.parametrize(
    ("model", "best"),
    [
        ("black-scholes", 6.678),
        ("vg", 3.63),
        ("meixner", 3.314),
        ("nig", 3.169),
        ("bns --law ig", 1.682),
        ("bns", 1.539),
        ("heston", 0.677),
    ],
)
def test_spx_calls(reference, cli, model, best):
    market = "--date 2002-04-18 --spot 1124.47 --rate 0.019 --dividend-yield 0.012"
    (fit,) = cli.json("fit-options", reference / "data/spx_calls_2002.csv", market, "--model", model)["fits"]
    assert fit["metrics"]["rmse"] <= 1.01 * best
    if model == "heston":
        assert {row["name"] for row in fit["parameters"] if row["status"] != "ok"} == {"speed", "long_run_variance"}


@pytest.mark.parametrize(("drift", "warned"), [(-1.3, True), (-0.05, False)])
def test_a_quote_warns_when_options_are_matched_by_a_random_drift(drift, warned):
    clock = {"speed": 0.8, "long_run_activity": 0.5, "kappa2": 0.2, "leverage": -0.1}
    model = gvcal.make_model(
        {"model": "vg-ou", "assets": ["X"], "volatility": 0.12, "variance_rate": 0.02, "drift": drift, **clock}
    )
    fit = gvcal.fit_options(made_up_quotes(model), "vg-ou", date="2024-01-02", **MARKET)
    warnings = " ".join(gvcal.price(fit, "variance").warnings)
    assert ("random drift" in warnings) == warned
    years = (fit.series.index.max() - pd.Timestamp(fit.date)).days / 365
    assert (f"is {fit.to_model().mean_variance(years).item() ** 0.5:.1%} in volatility" in warnings) == warned


def test_a_file_without_prices_is_refused_by_name():
    made_up_quotes(KNOWN["vg"]).assign(price=np.nan).to_csv("q.csv", index=False)
    with pytest.raises(gvcal.DataError, match=r"q\.csv: every price is empty"):
        gvcal.read_quotes("q.csv")


@pytest.mark.parametrize(("jump_mean", "warned"), [(-0.9, True), (-0.15, False)])
def test_a_strike_that_rests_on_huge_jumps_is_doubted_once_and_first(jump_mean, warned):
    model = example_model("merton", 1, jump_rate=0.2, jump_mean=jump_mean, jump_std=0.2)
    fit = gvcal.fit_options(made_up_quotes(model), "merton", date="2024-01-02", **MARKET)
    assert any("huge jumps" in warning for warning in gvcal.price(fit, "variance").warnings) == warned
    assert str(fit).count("huge jumps") == str(fit).split("parameter ")[0].count("huge jumps") == warned
