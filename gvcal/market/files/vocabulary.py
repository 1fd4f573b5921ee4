"""What vendors call their columns, in the common European languages."""

import re
import unicodedata
from functools import lru_cache

_UNSPLIT_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "%": "pct"})


def plain(text: str) -> str:
    """Lower-case letters and digits only, without accents: "Clôture (€)" becomes "cloture"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold().translate(_UNSPLIT_LETTERS))))


def _words(text: str) -> frozenset[str]:
    return frozenset(plain(word) for word in text.split())


CURRENCIES = _words(
    "usd eur gbp gbx jpy chf cad aud nzd hkd sgd cny inr krw sek nok dkk pln czk huf ron rub try brl mxn zar"
)

# Where a role has two sets, a name from the first wins over one from the second.
DATE = (
    _words(
        "date dates datetime tradedate tradingdate tradingday exchangedate pricedate businessdate valuedate asof "
        "asofdate navdate observationdate datadate caldt dlycaldt datum handelstag handelsdatum data fecha dato "
        "päivämäärä päivä pvm tarih дата ημερομηνία séance"
    ),
    _words("time timestamp day dt index period month week tag zeit jour día giorno dag opentime timeopen snappedat"),
)
CLOCK = _words("time zeit uhrzeit heure hora ora czas tijd tid время")
SYMBOL = (
    _words(
        "symbol symbols ticker tickers stocksymbol tickersymbol sym tic ric symbole símbolo symbool kürzel тикер walor"
    ),
    _words(
        "asset instrument security stock code isin wkn cusip permno name company underlying wertpapier aktie "
        "valeur titre activo titolo nazwa nom nombre nome naam"
    ),
)
CLOSE = (
    _words(
        "close closes closing closeprice closingprice closelast lastclose pxlast pxclose priceclose officialclose "
        "unadjustedclose unadjclose rawclose schluss schlusskurs schlusspreis clôture coursdeclôture fermeture cierre "
        "preciodecierre preciocierre chiusura prezzodichiusura fechamento fecho preçodefechamento slot slotkoers "
        "sluiting zamknięcie kurszamknięcia stängning stängningskurs slutkurs sluttkurs lukkekurs päätös päätöskurssi "
        "závěr závěrečnýkurz záró záróár kapanış închidere закрытие ценазакрытия κλείσιμο"
    ),
    _words(
        "price prices last lastprice lasttrade ltp settle settlement settlementprice prc prccd px nav value zuletzt "
        "letzter letzterkurs kurs preis dernier derniercours cours prix último precio preço prezzo cotação laatste "
        "koers prijs ostatnio cena senaste siste sidste viimeisin şimdi цена"
    ),
)
ADJUSTED = _words(
    "adjclose adjusted adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice adjustedclosingprice "
    "adjprice adjustedprice adjschluss bereinigterschlusskurs clôtureajustée coursdeclôtureajusté cierreajustado "
    "chiusuraaggiustata chiusurarettificata fechamentoajustado"
)
HIGH = _words(
    "high highprice pxhigh max hoch tageshoch höchstkurs haut plushaut máximo máxima massimo hoog najwyższy högsta макс"
)
LOW = _words("low lowprice pxlow min tief tagestief tiefstkurs bas plusbas mínimo mínima laag najniższy lägsta мин")
OTHER_FIELD = (
    HIGH
    | LOW
    | _words(
        "open openprice opening openingprice pxopen eröffnung eröffn eröffnungskurs erster ouverture ouv apertura "
        "abertura otwarcie öppning откр открытие volume vol pxvolume volumen volumi wolumen volym obrót umsatz stücke "
        "объём turnover trades openint openinterest vwap bid ask dividends dividend stocksplits splits capitalgains "
        "marketcap net flow change chg changepct pctchg pctchange pct varpct return returns prevclose pclose preclose"
    )
)
# A header with one of these words is never today's close, whatever else it says.
NOT_TODAYS_CLOSE = _words(
    "prev previous prior yesterday yest pre lag vortag vortages vortagesschluss veille précédent précédente anterior "
    "precedente vorige poprzedni poprzednie change chg pct return time date bid ask volume"
)
ADJUSTING = _words("adj adjusted ajustado ajusté ajustée bereinigt")

MONTHS = {
    plain(name): month
    for month, names in enumerate(
        (
            "jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari sty stycznia",
            "feb february februar févr fév février febrero febbraio fevereiro februari lut lutego",
            "mar march mär mrz märz mars marzo março mrt maart marts marca",
            "apr april avr avril abr abril aprile kwi kwietnia",
            "may mai mayo mag maggio maio mei maj maja",
            "jun june juni juin junio giu giugno junho cze czerwca",
            "jul july juli juil juill juillet julio lug luglio julho lip lipca",
            "aug august aoû août ago agosto augustus augusti sie sierpnia",
            "sep sept september septembre septiembre set settembre setembro wrz września",
            "oct october okt oktober octobre octubre ott ottobre out outubro paź października",
            "nov november novembre noviembre novembro lis listopada",
            "dec december dez dezember décembre dic diciembre dicembre dezembro des desember gru grudnia",
        ),
        start=1,
    )
    for name in names.split()
}

KNOWN = frozenset().union(*DATE, *SYMBOL, *CLOSE, ADJUSTED, OTHER_FIELD)


@lru_cache(maxsize=2**16)
def key(header: str) -> str:
    """A header without its decoration: "4. Close (USD)*" and "Close USD" both become "close"."""
    for text in (header, re.sub(r"\(.*?\)|\[.*?\]|^\s*\d+[a-z]?\.\s", "", header)):
        word = plain(text)
        if word in KNOWN:
            return word
    return word[:-3] if word[-3:] in CURRENCIES and word[:-3] in KNOWN else word


def rank(header: str, names: tuple[frozenset[str], ...]) -> int | None:
    """Which of the sets of `names` holds the header, counting from 0."""
    word = key(header)
    return next((index for index, group in enumerate(names) if word in group), None)
