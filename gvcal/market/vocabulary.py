"""What vendors call their columns, in the common European and East Asian languages."""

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
        "asofdate navdate observationdate datadate caldt dlycaldt dtyyyymmdd yyyymmdd "
        "datum handelstag handelsdatum data fecha dato "
        "päivämäärä päivä pvm tarih дата ημερομηνία séance trddt 日期 交易日期 交易日 日付 データ日付 年月日 "
        "날짜 일자"
    ),
    _words(
        "time timestamp day dt index period month week tag zeit jour día giorno dag opentime timeopen snappedat "
        "时间 時間"
    ),
)
MONTH = _words("month mon mo mm m monat mois mes mês mese maand miesiąc månad месяц 月")
DAY = _words("day dd d dy tag jour día dia giorno dag dzień день 日")
#: Headers of a price at an instant, where a bar has the price at its end.
SNAPSHOT = _words("snappedat snapshot snapshottime snapshotat marketcap marketcaps")
CLOCK = _words("time zeit uhrzeit heure hora ora czas tijd tid время")
SYMBOL = (
    _words(
        "symbol symbols ticker tickers stocksymbol tickersymbol sym tic ric symbole símbolo symbool kürzel тикер walor "
        "stkcd tscode 代码 股票代码 证券代码 代號 證券代號 コード 銘柄コード 종목코드"
    ),
    _words(
        "asset instrument security stock code isin wkn cusip name company underlying wertpapier aktie "
        "valeur titre activo titolo nazwa nom nombre nome naam"
    ),
)
#: A security's permanent number, which outlasts its tickers.
SECURITY = _words("permno lpermno gvkey secid securityid permid fsymid figi compositefigi conid permaticker assetid")
#: What a row between the assets' names and their prices may say of them.
ATTRIBUTE = _words("code currency curr ccy frequency datatype unit units exchange isin sedol mnemonic sector field")
CLOSE = (
    _words(
        "close closes closing closeprice closingprice closelast lastclose pxlast pxclose priceclose officialclose "
        "unadjustedclose unadjclose rawclose schluss schlusskurs schlusspreis clôture coursdeclôture fermeture cierre "
        "preciodecierre preciocierre chiusura prezzodichiusura fechamento fecho preçodefechamento slot slotkoers "
        "sluiting zamknięcie kurszamknięcia stängning stängningskurs slutkurs sluttkurs lukkekurs päätös päätöskurssi "
        "závěr závěrečnýkurz záró záróár kapanış închidere закрытие ценазакрытия κλείσιμο clsprc "
        "收盘 收盘价 收盤 收盤價 終値 종가"
    ),
    _words(
        "price prices last latest lastprice lasttrade dlyprc ltp settle settlement settlementprice prc prccd "
        "px nav value zuletzt "
        "letzter letzterkurs kurs preis dernier derniercours cours prix último precio preço prezzo cotação laatste "
        "koers prijs ostatnio cena senaste siste sidste viimeisin şimdi цена"
    ),
)
ADJUSTED = _words(
    "adjclose adjusted adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice adjustedclosingprice "
    "adjprice adjustedprice adjschluss bereinigterschlusskurs clôtureajustée coursdeclôtureajusté cierreajustado "
    "chiusuraaggiustata chiusurarettificata fechamentoajustado adjustmentclose 調整後終値 終値調整値 수정종가"
)
OPEN = _words(
    "open openprice opening openingprice pxopen priceopen openprc opnprc prcod dlyopen eröffnung eröffn eröffnungskurs "
    "erster ouverture ouv apertura abertura otwarcie öppning açılış откр открытие 开盘 开盘价 開盤 開盤價 始値 시가"
)
HIGH = _words(
    "high highprice pxhigh pricehigh askhi hiprc prchd dlyhigh max hoch tageshoch höchstkurs haut plushaut máximo "
    "máxima massimo hoog najwyższy högsta yüksek макс максимум 最高 最高价 最高價 高値 고가"
)
LOW = _words(
    "low lowprice pxlow pricelow bidlo loprc prcld dlylow min tief tagestief tiefstkurs bas plusbas mínimo mínima laag "
    "najniższy lägsta düşük мин минимум 最低 最低价 最低價 安値 저가"
)
VOLUME = _words(
    "volume vol pxvolume totalvolume totaltradedquantity sharestraded tickvol cshtrd dlyvol dnshrtrd volumen volumi "
    "wolumen volym stücke hacim объём 成交量 成交股數 出来高 거래량"
)
SPLIT = _words("split splits stocksplits splitratio splitfactor splitcoefficient")
DIVIDEND = _words("dividend dividends dividendamount divcash divamt exdividend")
# CRSP and Compustat define these so that price / factor is comparable through time.
SPLIT_DIVISOR = _words("cfacpr dlycumfacpr ajexdi")
# Vendors differ on whether these multiply or divide, and on whether they accumulate.
FACTOR = _words(
    "factor adjfactor adjustfactor adjustmentfactor cumadjfactor cumulativefactor cumfactor cumsplitfactor cfadj "
    "pricefactor priceadjustmentfactor splitadjustment splitadjustmentfactor 复权因子 調整係数"
)
#: What a column beside the closes holds, by its header.
SERIES = {
    word: name
    for name, words in (
        ("open", OPEN),
        ("high", HIGH),
        ("low", LOW),
        ("volume", VOLUME),
        ("split", SPLIT),
        ("dividend", DIVIDEND),
        ("divisor", SPLIT_DIVISOR),
        ("factor", FACTOR),
    )
    for word in words
}
RETURN = _words("return returns ret retx dlyret dailyreturn logreturn rendite rendement 收益率")
OTHER_FIELD = frozenset(SERIES).union(
    RETURN,
    _words(
        "obrót umsatz turnover trades openint openinterest vwap bid ask capitalgains marketcap net flow change chg "
        "changepct pctchg pctchange pct varpct prevclose pclose preclose 前收盘 昨收 成交额 涨跌幅 涨跌额 前日比"
    ),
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

#: CRSP marks a bid/ask midpoint with a minus, and a missing price with 0.
SIGNED_PRICE = _words("prc dlyprc altprc mthprc")
ANY_CLOSE = frozenset().union(*CLOSE, ADJUSTED)
FIELDS = ANY_CLOSE | OTHER_FIELD
KNOWN = frozenset().union(*DATE, *SYMBOL, SECURITY, FIELDS)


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
