"""The steps that fetch, fit, report, run and demo are made of."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gvcal.atomic import exclusive, write_text
from gvcal.calibration.fitting import checked_basket
from gvcal.calibration.result import Fit
from gvcal.cli import inputs
from gvcal.cli.console import Console
from gvcal.cli.inputs import Options
from gvcal.errors import DataError, UsageError
from gvcal.market.prices import Prices
from gvcal.reporting import data, fits
from gvcal.reporting.document import Text, as_html
from gvcal.store.database import Store
from gvcal.store.recalibration import recalibrate
from gvcal.workflow.fetching import Fetched, fetch, too_old

LOCK_FILE = "gvcal.lock"
_CHARTED_FITS = 30  # so that a night's work does not grow with the history


@contextmanager
def writing(options: Options) -> Iterator[Store]:
    """The data folder's store, once no other run is writing there."""
    with exclusive(options["data_dir"] / LOCK_FILE):
        yield Store(options["data_dir"])


def fetch_closes(options: Options, console: Console, tickers: Sequence[str]) -> Fetched:
    names = list(dict.fromkeys(name.upper() for text in tickers for name in text.replace(",", " ").split()))
    if not names:
        raise UsageError("the list of tickers is empty. Name some, as in gvcal fetch KO AAPL.")
    limits = {name: options[name] for name in ("adjusted", "timeout", "deadline", "max_age")}
    fetched = fetch(names, inputs.period(options), options["data_dir"], **limits)
    console.note(*fetched.notes)
    console.alert(*fetched.alerts)
    for error in fetched.errors():
        console.fail(error)
    return fetched


def fit_baskets(
    options: Options,
    console: Console,
    store: Store,
    prices: Prices,
    baskets: Sequence[tuple[str, ...]],
    pairs: Sequence[tuple[str, str]],
) -> list[Fit]:
    """Fit and store. A basket or a model that fails is reported, and the others go on."""
    settings, done = inputs.settings(options, list(prices.closes)), []
    console.alert(*prices.warnings)
    for assets in baskets:
        with console.going_on():
            basket = checked_basket(prices, assets, settings)
            if (
                options.get("max_age") is not None
                and options["prices"]
                and (stale := too_old(basket.closes.index[-1], options["max_age"]))
            ):
                raise DataError(f"{','.join(assets)}: {stale}")
            for model, method in pairs:
                with console.going_on():
                    outcome = recalibrate(store, basket, model, method, settings)
                    done.append(outcome.fit)
                    console.alert(*outcome.news)
                    if not outcome.is_new:
                        console.note("Where closes and settings are unchanged, the stored fit stands.")
    return done


def _document(chosen: Sequence[Fit], remarks: Sequence[Text], store: Store | None, drawn: bool) -> list:
    def history(fit: Fit) -> list[Fit]:
        line = [entry.fit for entry in store.history(fit, _CHARTED_FITS)] if store else []
        return line[: [one.id for one in line].index(fit.id) + 1] if fit.id in (one.id for one in line) else []

    return fits.document(chosen, remarks, history, drawn)


def show_fits(
    console: Console, chosen: Sequence[Fit], store: Store | None = None, remarks: Sequence[Text] = ()
) -> None:
    if chosen:
        console.show(
            lambda: {"fits": [data.fit_record(fit) for fit in chosen], "notes": [str(remark) for remark in remarks]},
            lambda: data.fit_rows(chosen),
            lambda: (
                fits.as_text(chosen, remarks)
                if console.format == "text"
                else _document(chosen, remarks, store, console.format == "html")
            ),
        )


def write_page(
    console: Console, path: Path, chosen: Sequence[Fit], store: Store | None, remarks: Sequence[Text]
) -> None:
    write_text(path, as_html(_document(chosen, remarks, store, drawn=True)))
    console.note(f"Wrote {path}")
