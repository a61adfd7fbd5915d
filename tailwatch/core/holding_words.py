"""The words for a position's type and terms, which files and events share."""

import functools
import re
from collections.abc import Collection
from operator import attrgetter
from typing import Literal, NamedTuple

Kind = Literal["equity", "cash", "future", "fx_forward", "bond", "option", "debt", "other"]
"""An instrument's type. `debt` is a bond or a fund of bonds, and `other` is nothing that can be valued."""

CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        """USD EUR GBP JPY CHF CAD AUD NZD CNY CNH HKD SGD KRW INR IDR SEK NOK DKK TWD THB MYR PHP VND PKR BDT
        LKR BRL MXN CLP COP PEN ARS UYU ZAR EGP NGN KES MAD ILS TRY SAR AED QAR KWD BHD OMR JOD PLN CZK HUF
        RON BGN ISK RUB UAH KZT""",
    )
)
HUNDREDTHS = {"GBP": "GBp", "ZAR": "ZAc", "ILS": "ILA"}
# A value in another currency is also a multiple of quantity times price, but not a round one.
SHARE_SIZES = (5, 10, 20, 25, 50, 100, 250, 500, 1000)
USUAL_CONTRACT_SIZES = tuple(sorted((*SHARE_SIZES, 125, 200, 2_000, 2_500, 5_000, 10_000)))
CONTRACT_SIZES = (
    *USUAL_CONTRACT_SIZES, 0.1, 0.5, 1, 2, 15, 30, 40, 75, 300, 400, 12_500, 25_000, 37_500, 42_000, 50_000,
    62_500, 100_000, 125_000, 500_000, 1_000_000, 12_500_000,
)  # fmt: skip
"""A row's own price can prove any of these. A close, which matches its value less well, only a usual one."""


def _words(pattern: str, unspaced: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?:s|e?n)?(?![a-z])|{unspaced}", re.IGNORECASE)


FUND = _words(
    "et[fpnc]|fund|fd|mf|trust|reksa ?dana|fonds|fondo|fundo|ucits|sicav", "基金|投信|投資信託|펀드"
)
_SHARE = _words(
    "equity|equities|eq|stock|stk|share|common|cs|ord|ordinary|preferred|pfd|[ag]dr|reit|unit|index|crypto"
    "|cryptocurrency|saham|aktie|action|aandeel|aandelen|acci[oó]n|acciones|azion[ei]|ação|ações|depositary"
    "|akcje",
    "股|株|주식|акци",
)
_OTHER = _words(
    "swap|swaption|cds|irs|trs|cfd|warrant|war|optionsschein|waran|perp"
    "|perpetual|(?:fx|currency) ?option|fxoption|(?:bond|rate|commodity) forward",
    "掉期|互换|权证|權證|スワップ|스왑",
)
_OPTION = _words(
    "option|opt|call|put|fop|opt(?:idx|stk)|(?:stock|index|futures)option|optie|opsi|opci[oó]n|opciones"
    "|opç(?:ão|ões)|opzion[ei]|opcj[ae]",
    "期权|期權|選擇權|オプション|옵션|опцион",
)
_FUTURE = _words(
    "future|fut|fut(?:idx|stk)|contractfuture|futuro|berjangka|terminkontrakt", "期货|期貨|先物|선물|фьючерс"
)
_FORWARD = _words(
    "forward|fwd|ndf|fx(?:forward|fwd|spot)|devisentermin\\w*",
    "远期|遠期|為替予約|선도|форвард",
)
_DERIVATIVE = _words("derivative|derivate", "衍生|파생")
_MONEY_MARKET = _words("money.?market|mmf|mmkt|sweep|stif|geldmarkt\\w*|pasar uang", "货币基金|貨幣基金")
_BOND = _words(
    "bond|bnd|note|t?bill|gilt|muni|debenture|mbs|abs|cd|commercial paper|obligasi|sukuk|\\w*anleihe"
    "|obligation|obligatie|bono|obligacj[ae]|obbligazion[ei]|treasury|treasuries",
    "债|債|채권|облигаци",
)
_DEBT = _words(
    "fixed.?(?:income|interest)|debt|govt|rente|renta fija|renda fixa|pendapatan tetap", "固定收益"
)
_CASH = _words(
    "cash|deposit|currency|currencies|kas|tunai|liquidit[äaeéyà]\\w*|barmittel|bargeld|efectivo|caixa|espèces"
    "|gotówka",
    "现金|現金|預金|預り金|현금|예수금|денежные",
)
_SECURITY_TYPE = re.compile(r"(asset|sec|security|instrument|inst|product|investment)(sub)?typ.*")
# Such a column may hold a sector or a style, so a word that names no instrument says nothing.
_TYPE = re.compile(
    r".*(type|类型|類型|種別|種類|유형|종류)|typ|tipo|kind|jenis.*|gattung|wertpapierart|тип.*"
)
_CLASS = re.compile(r".*(class|category|klasse|类别|類別)|instrument|asset|classofshares")
# The first that a phrase has counts.
_KINDS: tuple[tuple[re.Pattern[str], Kind], ...] = (
    (_OTHER, "other"),
    (FUND, "equity"),
    (_MONEY_MARKET, "cash"),
    (_words("cash collateral", "保证金"), "cash"),
    (_OPTION, "option"),
    (_FUTURE, "future"),
    (_FORWARD, "fx_forward"),
    (_DERIVATIVE, "other"),
    (_SHARE, "equity"),
    (_words("loan|repo|structured", "回购"), "other"),
    (_words("fx|forex|foreign exchange", "外汇"), "fx_forward"),
    (_BOND, "bond"),
    (_DEBT, "debt"),
    (_CASH, "cash"),
)
_QUALIFIERS = frozenset(
    re.findall(
        r"\w+",
        """and or us corporate government municipal fixed income interest money market equivalents balances
        investments positions holdings contracts listed long short foreign domestic exchange mutual other""",
    )
)
CASH_SYMBOL = re.compile(r"cash|sweep|margin|deposit|^[A-Z]{3}XX$", re.IGNORECASE)
_ACCOUNT_TYPES = {"cash", "margin", "short", ""}
_TERMS = {
    term: re.compile(pattern)
    for term, pattern in {
        "multiplier": r"(contract|price)?(mult|multiplier)|contractsize|pointvalue|(price|pricing)factor"
        r"|multiplikator|(合约)?乘数|乗数|승수",
        "underlying": r"underlying(symbol|ticker)?|basiswert|标的(代码)?|原資産|기초자산",
        "right": r"right|putcall|callput|optiontype",
        "strike": r"(strike|exercise)(price|px)?|(contract|forward|deal)rate|basispreis|行权价|履約價"
        r"|権利行使価格|행사가",
        "expiry": r"(exp|expiry|expiration|expires)(date|dt)?|contractmonth|verfall(stag)?|到期日|満期日"
        r"|만기일?",
        "maturity": r"(maturity|matures)(date|dt)?|jatuhtempo|(end)?falligkeit|echeance|vencimi?ento"
        r"|scadenza|償還日",
        "coupon": r"(coupon|cpn)(rate)?%?|kupon|zinssatz|cup[oa]n|cedola|票面利率|利率|표면금리",
        "frequency": r"(coupon|payment)?freq(uency)?",
        "implied_vol": r"impl(ied)?vol(atility)?%?|iv",
        "vol_index": r"volindex",
        "proxy": r"proxy",
    }.items()
}
TERMS_OF_TYPE: dict[str, tuple[str, ...]] = {
    "equity": (),
    "cash": (),
    "future": ("underlying", "expiry"),
    "fx_forward": ("strike", "expiry"),
    "bond": ("coupon", "maturity", "frequency"),
    "option": ("underlying", "right", "strike", "expiry", "implied_vol", "vol_index"),
}
TERMS = (*TERMS_OF_TYPE["option"], *TERMS_OF_TYPE["bond"])
RIGHTS = {
    "call": "call",
    "calls": "call",
    "c": "call",
    "ce": "call",
    "认购": "call",
    "コール": "call",
    "콜": "call",
}
RIGHTS |= {"put": "put", "puts": "put", "p": "put", "pe": "put", "认沽": "put", "プット": "put", "풋": "put"}
FREQUENCIES = {"annual": 1, "annually": 1, "a": 1, "semiannual": 2, "semiannually": 2, "s": 2, "sa": 2}
FREQUENCIES |= {"quarterly": 4, "q": 4, "monthly": 12, "m": 12}
TRADE_WORD = re.compile(
    r"(you |market |limit )?(buy|bought|sell|sold|sld|purchased?|sale|reinvest\w*|bto"
    r"|(ver)?kauf|(aan|ver)?koop|achat|vente|compra|venta|venda|acquisto|vendita|köp|sälj|kjøp|køb|salg"
    r"|beli|jual|kupno|sprzedaż|покупка|продажа)(?![^\W_]|[- ]?write)"
    # Only as a whole cell, since a company's name may begin with one.
    r"|(acquisition|disposal|disposition|vest(ing)?|exercise|subscription|redemption|transfer (in|out))$"
    r"|.{0,4}(买入|卖出|買入|買進|賣出|買付|売付|売却|現物[買売]|매수|매도)"
)


def term_named(key: str) -> str | None:
    """The field of `Position` that a column or an event's field with this key gives."""
    return next((term for term, pattern in _TERMS.items() if pattern.fullmatch(key)), None)


def is_blank_term(text: str) -> bool:
    """Systems write 0 or 00/00/00 where a term does not apply."""
    return not text.strip(" 0.,/-") or text.strip().lower() in ("n/a", "none")


def kind_named(text: str) -> Kind | None:
    """The type that a phrase names: "Equity Option" is an option, and "Bond ETF" is an equity."""
    return _kind_named(text[:200])


@functools.lru_cache(maxsize=4096)
def _kind_named(text: str) -> Kind | None:
    return next((kind for words, kind in _KINDS if words.search(text)), None)


def is_only_types(text: str) -> bool:
    """Whether a line names only a class, as "Corporate Bonds" does and "Acme Bond Plan" does not."""
    parts = re.findall(r"[^\W\d_]+", text[:200].lower())
    return bool(kind_named(text)) and all(part in _QUALIFIERS or kind_named(part) for part in parts)


class Typed(NamedTuple):
    """What one cell or field says of a position's type."""

    kind: Kind
    text: str
    rank: int
    """0 under a name such as "security type", 1 under "type", and 2 under "asset class" or any other."""


def kinds_in(key: str, cells: Collection[str]) -> dict[str, Typed]:
    """The type that each cell of a column names. A cell that names none is left out."""
    if "account" in key or (key in ("type", "product") and {c.casefold() for c in cells} <= _ACCOUNT_TYPES):
        return {}
    rank = 0 if _SECURITY_TYPE.fullmatch(key) else 1 if _TYPE.fullmatch(key) else 2
    if rank == 2 and not _CLASS.fullmatch(key):
        # It may hold names or strategies, so "Index Futures" counts, and "Future PLC" and "FX carry" do not.
        is_likely = key in ("product", "produk", "produkt", "contract", "segment") or any(
            map(_is_only_a_share, cells)
        )
        cells = [cell for cell in cells if is_only_types(cell) or _ends_in_a_type(cell)] if is_likely else []
    found = {}
    for cell in cells:
        if kind := kind_named(cell):
            # A fund of bonds is in the class of bonds too.
            found[cell] = Typed("debt" if (kind, rank) == ("bond", 2) else kind, cell, rank)
        elif rank == 0:
            found[cell] = Typed("other", cell, 3)
    return found


def likeliest(said: Collection[Typed]) -> Typed | None:
    """A future on an index is a future, whichever column says so, but a fund of futures is a fund."""
    best = min(said, key=attrgetter("rank"), default=None)
    if best is None or (best.kind == "equity" and FUND.search(best.text[:200])):
        return best
    contracts = (
        t for t in said if t.kind in ("future", "option", "fx_forward") or _OTHER.search(t.text[:200])
    )
    return min(contracts, key=attrgetter("rank"), default=best)


def kind_with(terms: Collection[str]) -> Kind | None:
    """The type that these terms show, where nothing names one."""
    if "right" in terms or "strike" in terms:
        return "option"
    if "coupon" in terms or "maturity" in terms:
        return "bond"
    return "other" if "expiry" in terms else None


def why_unvalued(kind: Kind, named: str) -> str:
    """For `debt` and `other`. `named` is the type as it was written."""
    if kind == "debt":
        return f'"{named}" may be a bond or a fund; give its type as bond or equity'
    return f'the type "{named}" is not supported' if named else "it has an expiry and no type"


def _is_only_a_share(cell: str) -> bool:
    return 3 < len(cell) < 20 and bool(_SHARE.fullmatch(cell) or FUND.fullmatch(cell))


def _ends_in_a_type(cell: str) -> bool:
    last = cell.split(" ")[-1]
    return any(words.fullmatch(cell) for words in (_BOND, _DEBT, _CASH, _MONEY_MARKET)) or any(
        words.fullmatch(last) for words in (_OTHER, _OPTION, _FUTURE, _FORWARD, _DERIVATIVE)
    )
