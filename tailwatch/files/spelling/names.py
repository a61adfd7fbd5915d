"""The names that vendors give to columns. In each list, an earlier name is preferred to a later one."""

import functools
import re
import unicodedata

_UNITS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|^\d+[a-z]?\. ")
_BRACKETS = str.maketrans("（）［］", "()[]")
_PLACEHOLDER = re.compile(r"(?:v|x|var|col|column|field|unnamed)\d+|")


@functools.lru_cache(maxsize=4096)
def exact_key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", name[:200]).casefold()
    return "".join(char for char in plain if char.isalnum() or char == "%")


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Also without a unit in brackets or a number in front: "4. Close (USD)" is "close"."""
    whole = exact_key(name)
    return whole if whole in ADJUSTED else exact_key(_UNITS.sub("", name[:200].translate(_BRACKETS))) or whole


def _names(text: str) -> tuple[str, ...]:
    return tuple(map(exact_key, text.split()))


DATE = _names("""
    date tanggal tgl tradedate tradingdate pricedate closedate navdate businessdate observationdate dates
    datetime timestamp tanggalperdagangan tanggalperdaganganterakhir datum fecha data dt dtyyyymmdd traddt
    dlycaldt mthcaldt caldt datadate trddt tradedt chtimestamp дата
    日期 交易日期 交易日 年月日 日付 取引日 日時 날짜 일자 거래일 거래일자 기준일 기준일자 净值日期
    データ日付 資料日期 date1
    day tradingday session asof asofdate timeperiod period periode opentime time waktu hari unix epoch ts t
    时间 時間 交易时间 일시
""")
TIME = _names("time waktu jam hour 时间 時間 時刻 시간")
TICKER = _names("""
    ticker tickers tscode symbol symbols tickersymbol tckrsymb kodesaham kode kodeemiten kodeefek simbol
    stockcode tic chsymbol sccode stkcd sinfowindcode secid тикер
    股票代码 证券代码 基金代码 指数代码 代码 股票代號 證券代號 股票代碼 證券代碼 代號 代碼
    銘柄コード 証券コード コード 종목코드 단축코드 티커 코드
    code ric sym instrument security stock saham emiten asset pair isin permno gvkey name nama
    股票名称 证券名称 证券简称 股票简称 名称 股票名稱 證券名稱 名稱 銘柄名 銘柄 종목명 지수명
    indexname comnam conm
""")
ADJUSTED = _names("""
    adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice
    adjustedclosingprice adjustedprice adjprice penutupandisesuaikan hargapenutupandisesuaikan
    penutupanyangdisesuaikan tutupdisesuaikan adjustmentclose adjprc adjprcwd sdqadjclose closeqfq closehfq
    前复权收盘价 收盘价前复权 后复权收盘价 收盘价后复权 复权收盘价 还原收盘价 還原收盤價 調整後收盤價
    經調整收市價 調整後終値 調整済み終値 修正後終値 終値調整値 수정종가 수정주가
""")
CRSP_CLOSE = _names("prc dlyprc mthprc")
CLOSE = _names("""
    close closeprice closingprice closing closelast closes pxlast pxclose clspric penutupan hargapenutupan
    prc dlyprc mthprc dlyclose prccd prccm clsprc sdqclose chclosingprice closingindexvalue
    收盘 收盘价 收盤 收盤價 收市 收市价 收市價 收盘指数 收盤指數 終値 引値 종가 закрытие
    tutup hargatutup settle settlement settlementprice last lastprice terakhir hargaterakhir price prices
    harga schlusskurs schluss zuletzt cloture dernier cierre ultimo fechamento chiusura slotkoers zamkniecie
    kurs nav nab px 结算价 結算價 单位净值 最新价 价格 價格 基準価額 株価 현재가 기준가 цена
""")
ANY_CLOSE = ADJUSTED + CLOSE
# These are a close only in a table that has no better name for one.
VAGUE_CLOSE = _names("value obsvalue nilai rate level indexvalue mid c")
RETURN = _names("""
    return returns logreturn logreturns dailyreturn dailyreturns ret logret r return% imbalhasil pengembalian
    dlyret mthret pnl change% perubahan% pctchg 收益率 報酬率 涨跌幅 漲跌幅 騰落率 수익률 등락률
""")
# Yahoo's "Stock Splits" is not among these: its Close already allows for them.
SPLIT = _names("split splits splitcoefficient splitfactor splitratio")
DIVIDEND = _names("dividend dividends dividendamount divcash exdividend dividen")
YAHOO_SPLIT = "stocksplits"
CURRENCY = _names("currency ccy matauang curcdd curcdm 币种 幣別 通貨 통화")
_OPEN = _names("""
    open openprice pxopen pembukaan buka hargapembukaan openprc dlyopen prcod opnpric
    开盘 开盘价 開盤 開盤價 始値 시가 o
""")
_HIGH = _names("""
    high highprice pxhigh tertinggi hargatertinggi askhi dlyhigh prchd hghpric 最高 最高价 最高價 高値 고가 h
""")
_LOW = _names("""
    low lowprice pxlow terendah hargaterendah bidlo dlylow prcld lwpric 最低 最低价 最低價 安値 저가 l
""")
_VOLUME = _names("volume vol pxvolume dlyvol cshtrd 成交量 成交股數 出来高 売買高 거래량 v")
BAR = _OPEN, _HIGH, _LOW, _VOLUME
NOT_A_CLOSE = _names("""
    open high low volume vol openprice highprice lowprice adjopen adjhigh adjlow adjvolume pxopen pxhigh pxlow
    pxvolume pembukaan tertinggi terendah buka hargapembukaan hargatertinggi hargaterendah sebelumnya
    prevclose previousclose previous change chg perubahan selisih frekuensi turnover openint openinterest
    bid ask marketcap capitalgains stocksplits no id row unnamed0 var es quantity qty shares weight
    bidlo askhi openprc shrout retx cfacpr cfacshr facpr divamt dlyopen dlyhigh dlylow dlyvol dlycumfacpr
    prcod prchd prcld cshtrd cshoc ajexdi trfd preclose adjfactor opnpric hghpric lwpric
    开盘 开盘价 最高 最高价 最低 最低价 成交量 成交额 成交金额 振幅 涨跌额 换手率 前收盘 前收盘价 昨收 昨收价
    開盤 開盤價 開市 最高價 最低價 成交股數 成交金額 成交筆數 漲跌價差 始値 高値 安値 出来高 売買高
    売買代金 前日比 시가 고가 저가 거래량 거래대금 대비 전일비 시가총액
""")
INDONESIAN = frozenset(_names("tanggal tgl terakhir penutupan hargapenutupan harga tutup kode kodesaham"))

KNOWN = frozenset(
    DATE + TIME + TICKER + ADJUSTED + CLOSE + VAGUE_CLOSE + RETURN + SPLIT + DIVIDEND + CURRENCY + NOT_A_CLOSE
)


def loose_spelling(name: str) -> str:
    """A ticker or a book's name without its case, Unicode form and final full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def is_currency_code(text: str) -> bool:
    return len(text) == 3 and text.isalpha()


def is_known(name: str) -> bool:
    return key(name) in KNOWN


def is_placeholder(name: str) -> bool:
    """No name, or one that a program made up: R's V1, MATLAB's Var1."""
    return _PLACEHOLDER.fullmatch(exact_key(name)) is not None
