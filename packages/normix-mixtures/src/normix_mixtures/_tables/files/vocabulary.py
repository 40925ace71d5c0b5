"""The words that vendors and languages use for columns and months.

Words are written as `fold` leaves them: in lower case, with no accents or punctuation.
"""

import functools
import re
import unicodedata


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


# What a column of one asset's quotes holds. Closing prices are listed in order of preference.
_FIELDS = {
    "adjusted": "adj close, adjclose, adjusted close, adjustedclose, close adj, closeadj, adjusted,"
    "close adjusted, adj price, adjusted price, adj nav, adjusted nav, split adjusted close,"
    "tot return index gross dvds, total return index, cierre ajustado, cours ajuste,"
    "cloture ajustee, fechamento ajustado, chiusura aggiustata, chiusura rettificata,"
    "bereinigter schlusskurs, adj schluss, 調整後終値, 复权收盘价, 后复权价, 前复权价, 수정종가",
    "close": "close, closing, close last, px last, px close, prccd, prccm, schluss, schlusskurs,"
    "cloture, fermeture, cierre, fechamento, fecho, chiusura, zamkniecie, slot, slotkoers,"
    "slutkurs, stangningskurs, sluttkurs, kapanıs, закрытие, цена закрытия, 收盘, 收盘价, 收盤,"
    "收盤價, 終値, 종가",
    "settlement": "settle, settlement, px settle",
    "last": "last, ltp, trdprc 1, zuletzt, letzter, dernier, ultimo, laatste, senaste, ostatnio",
    "price": "price, prices, prc, nav, mid, px mid, kurs, preis, cours, prix, precio, preco,"
    "prezzo, koers, cena, fiyat, цена, 价格, 価格, 基準価額, 单位净值, 현재가",
    "open": "open, opening, px open, openprc, eroffnung, eroffnungskurs, erster, ouverture, ouv,"
    "apertura, abertura, otwarcie, acılıs, открытие, откр, 开盘, 开盘价, 開盤, 開盤價, 始値, 시가",
    "high": "high, px high, askhi, hoch, hochstkurs, tageshoch, plus haut, haut, maximo, maxima,"
    "massimo, najwyzszy, hoog, максимум, макс, 最高, 最高价, 最高價, 高値, 고가",
    "low": "low, px low, bidlo, tief, tiefstkurs, tagestief, plus bas, bas, minimo, minima,"
    "najnizszy, laag, минимум, мин, 最低, 最低价, 最低價, 安値, 저가",
    "size": "volume, vol, volumes, px volume, total volume, total volumes, tickvol, tick volume,"
    "adj volume, adjvolume, turnover, market cap, market caps, marketcap, cur mkt cap, shrout,"
    "open interest, openint, shares traded, volumen, umsatz, stucke, volumi, wolumen, hacim,"
    "объем, оборот, 成交量, 成交额, 成交金额, 出来高, 거래량",
    "return": "ret, return, returns, log return, log returns, logret, log ret, daily return,"
    "total return, simple return, rendite, rendement, rendimiento, retorno, 收益率",
    "other": "change, chg, pct change, pct chg, change percent, net change, chg pct 1d, retx,"
    "dividend, dividends, stock splits, capital gains, prev close, previous close, pre close,"
    "vwap, var, variation, veranderung, 涨跌幅, 涨跌额, 前收盘, 前日比",
}
CLOSES = ("adjusted", "close", "settlement", "last", "price")
_FIELD_OF = {word: field for field, words in _FIELDS.items() for word in _words(words)}
_MOST_FIELD_WORDS = 3  # in a name such as "ZORB split adjusted close"

_DATE_WORDS = {*_words("date, dates, datum, datetime, timestamp, fecha, дата, 日付, 日期, 날짜")}
_DATE_NAMES = {*_words("time, period, yyyymm, yyyymmdd, datadate, caldt, unix, epoch, 年月日")}
_CALENDAR = {
    "year": "year, jahr, annee, ano, anno, jaar, rok, год, 年",
    "quarter": "quarter, quartal, trimestre",
    "month": "month, monat, mois, mes, mese, maand, месяц, 月",
    "week": "week, woche, semaine, semana",
    "day": "day, tag, jour, dia, giorno, dag, день, 日",
    "hour": "hour, stunde",
    "minute": "minute",
    "second": "second",
    "time": "time, zeit, uhrzeit, heure, hora, ora, tijd, czas, время, 时间, 時間, 時刻, 시간",
}
_PART_OF = {word: part for part, words in _CALENDAR.items() for word in _words(words)}
_SIDE_DATE = r"\b(settle|expir|matur|ex\b|exdiv|pay|record|updat|deliver|announc|close ?time)"
_IDENTIFIERS = {
    *_words(
        "ticker, tickers, symbol, symbols, sym, tic, ric, isin, cusip, sedol, figi, permno, permco,"
        "gvkey, secid, id, code, asset, security, instrument, stock, stkcd, wkn, simbolo, symbole,"
        "codigo, тикер, 代码, 股票代码, 证券代码, コード, 銘柄コード, 종목코드"
    )
}
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janner feber mrz apr maj juni juli augusti sept okt nov desember",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
    "ocak subat mart nisan mayıs haziran temmuz agustos eylul ekim kasım aralık",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
)
_SHORTEST_MONTH = 3  # letters


def unaccented(text: str) -> str:
    """The text in lower case, with no accents on Latin, Greek or Cyrillic letters."""
    if text.isascii():
        return text.lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold()


def fold(name: str) -> str:
    """A name as the lists here spell it: `<Adj. Close>` becomes `adj close`."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(name)))


def field_of(name: str) -> str | None:
    """What a column holds, if its whole name says so: "close", "high", "size" and so on."""
    # A unit in brackets, the "4." that Alpha Vantage puts first, and the "price" of "Low Price"
    # say nothing more.
    folded = fold(re.sub(r"^\d\w?\. |(?<=\w)\s*[(\[][^,]*[)\]]$", "", name))
    bare = re.sub(r"(?<=\w)( ?price| usdt?| eur)$", "", folded)
    return _FIELD_OF.get(folded) or _FIELD_OF.get(bare)


def split_field(name: str) -> tuple[str, str | None]:
    """The asset and the field in a name such as `ZORB.Close` or `Close_ZORB`."""
    if field := field_of(name):
        return "", field
    gaps = [*re.finditer(r"[\W_]+", name.strip("()'\" "))]
    name = name.strip("()'\" ")
    for gap in gaps[-_MOST_FIELD_WORDS:]:
        if gap.start() and (field := _FIELD_OF.get(fold(name[gap.end() :]))):
            return name[: gap.start()], field
    for gap in reversed(gaps[:_MOST_FIELD_WORDS]):
        if field := _FIELD_OF.get(fold(name[: gap.start()])):
            sign = "^" * gap[0].endswith("^")  # of an index, as in Close_^GSPC
            return sign + name[gap.end() :], field
    return name, None


def calendar_part(name: str) -> str | None:
    """The part of a date that a column is named for, such as "year" or "time"."""
    return _PART_OF.get(fold(name))


def names_dates(name: str) -> bool:
    """Whether a column is named as one of dates, or of a part of them."""
    folded = fold(name)
    return folded in _DATE_NAMES or folded in _PART_OF or not _DATE_WORDS.isdisjoint(folded.split())


def names_side_dates(name: str) -> bool:
    """Whether a column's dates are those of something else, such as settlement or a dividend."""
    return bool(re.search(_SIDE_DATE, fold(name)))


def names_identifiers(name: str) -> bool:
    """Whether a column is named as one that says which asset a row is about."""
    words = fold(name).split()
    return bool(words) and words[-1] in _IDENTIFIERS and (len(words) == 1 or words[-1] != "stock")


@functools.cache
def months() -> dict[str, int]:
    """The number of the month for each name, and for each abbreviation that fits only one."""
    numbers: dict[str, set[int]] = {}
    for language in _MONTHS:
        for number, name in enumerate(language.split(), 1):
            for length in range(_SHORTEST_MONTH, len(name) + 1):
                numbers.setdefault(name[:length], set()).add(number)
    return {word: found.pop() for word, found in numbers.items() if len(found) == 1}
