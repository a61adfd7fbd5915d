"""What columns are called. Within a role, an earlier name wins over a later one."""

import functools
import re
import unicodedata

_UNITS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|^\d+[a-z]?\. ")


@functools.lru_cache(maxsize=4096)
def exact_key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", name[:200]).casefold()
    return "".join(char for char in plain if char.isalnum() or char == "%")


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Also without a unit in brackets or a number in front: "4. Close (USD)" is "close"."""
    whole = exact_key(name)
    return whole if whole in ADJUSTED else exact_key(_UNITS.sub("", name[:200])) or whole


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _names("""
    date tanggal tgl tradedate tradingdate pricedate closedate navdate businessdate observationdate dates
    datetime timestamp tanggalperdagangan tanggalperdaganganterakhir datum fecha data dt dtyyyymmdd traddt
    day tradingday session asof asofdate timeperiod period periode opentime time waktu hari unix epoch ts t
""")
TIME = _names("time waktu jam hour")
TICKER = _names("""
    ticker tickers symbol symbols tickersymbol tckrsymb kodesaham kode kodeemiten kodeefek simbol stockcode
    code ric sym instrument security stock saham emiten asset pair isin permno name nama
""")
ADJUSTED = _names("""
    adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice
    adjustedclosingprice adjustedprice adjprice penutupandisesuaikan hargapenutupandisesuaikan
    penutupanyangdisesuaikan tutupdisesuaikan
""")
CLOSE = _names("""
    close closeprice closingprice closing closelast closes pxlast pxclose clspric penutupan hargapenutupan
    tutup hargatutup settle settlement settlementprice last lastprice terakhir hargaterakhir price prices
    harga schlusskurs schluss zuletzt cloture dernier cierre ultimo fechamento chiusura slotkoers zamkniecie
    kurs nav nab px
""")
# These are a close only in a table that has no better name for one.
VAGUE_CLOSE = _names("value obsvalue nilai rate level indexvalue mid c")
RETURN = _names("""
    return returns logreturn logreturns dailyreturn dailyreturns ret logret r return% imbalhasil pengembalian
    pnl change% perubahan%
""")
# Yahoo's "Stock Splits" is not among these: its Close already allows for them.
SPLIT = _names("split splits splitcoefficient splitfactor splitratio")
DIVIDEND = _names("dividend dividends dividendamount divcash exdividend dividen")
YAHOO_SPLIT = "stocksplits"
CURRENCY = _names("currency ccy matauang")
NOT_A_CLOSE = _names("""
    open high low volume vol openprice highprice lowprice adjopen adjhigh adjlow adjvolume pxopen pxhigh pxlow
    pxvolume pembukaan tertinggi terendah buka hargapembukaan hargatertinggi hargaterendah sebelumnya
    prevclose previousclose previous change chg perubahan selisih frekuensi turnover openint openinterest
    bid ask marketcap capitalgains stocksplits no id row unnamed0 var es quantity qty shares weight
""")
INDONESIAN = frozenset(_names("tanggal tgl terakhir penutupan hargapenutupan harga tutup kode kodesaham"))

KNOWN = frozenset(
    DATE + TIME + TICKER + ADJUSTED + CLOSE + VAGUE_CLOSE + RETURN + SPLIT + DIVIDEND + CURRENCY + NOT_A_CLOSE
)


def is_known(name: str) -> bool:
    return key(name) in KNOWN
