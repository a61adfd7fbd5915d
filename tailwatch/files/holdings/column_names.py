"""The names that brokers give to columns of holdings. In each list, an earlier name is preferred."""

from tailwatch.files.spelling import names


def phrases(text: str) -> tuple[str, ...]:
    return tuple(names.exact_key(phrase) for phrase in text.split(","))


ACCOUNT_NUMBER = phrases("""
    account number, account no, account id, client account id, acct no, acct id, acct number,
    fund account number, depotnummer, kontonummer, numéro de compte, 资金账号, 口座番号, 계좌번호
""")
BOOK = (
    *phrases("""
        book, portfolio, account, desk, fund, buku, portofolio, book name, book id, portfolio name,
        portfolio id
    """),
    *ACCOUNT_NUMBER,
    *phrases("""
        account name, acct, konto, depot, compte, portefeuille, cuenta, cartera, conta, conto, rekening, 账户,
        帳戶, 组合, 口座, 계좌, portfolio code, portfolio number, account code, account name/number,
        fund ticker, etf ticker, fund id, fund code, carteira, portafoglio, portfel, rachunek, счет, портфель,
        帳號, 账号
    """),
)
IDENTIFIER = phrases("""
    isin, cusip, sedol, isin code, code isin, isin/cusip, cusip/isin, cusip number, security identifier,
    identifier, security id, asset id, figi, wkn, valor nr, valorennummer, permno, gvkey
""")
DESCRIPTION = phrases("""
    description, security description, security name, investment name, instrument name, holding name, name,
    asset description, asset name, company, company name, stock name, scrip name, issue name, issuer name,
    investment, product, produkt, produit, producto, produto, prodotto, bezeichnung, wertpapiername,
    wertpapierbezeichnung, gattungsbezeichnung, libellé, désignation, nom, nombre, nome, naam, omschrijving,
    nazwa, namn, navn, descripción, descrição, descrizione, nama, nama efek, nama saham, наименование,
    название, 股票名称, 证券名称, 证券简称, 股票简称, 名称, 股票名稱, 證券名稱, 名稱, 銘柄名, 銘柄, 종목명,
    fund name, scheme name
""")
TICKER = (
    "ticker",
    *phrases(
        "holding ticker, holdings ticker, stock ticker, security ticker, issuer ticker, emittententicker"
    ),
    *names.TICKER,
    *phrases("symbool/isin, symbol/isin, wertpapier, titre, cusip, sedol"),
)
MORE_TICKERS = phrases("""
    symbol/cusip, ticker symbol, trading symbol, stock symbol, security symbol, instrument symbol,
    security code, instrument code, financial instrument, bloomberg ticker, bbg ticker, epic, slice, scrip,
    symbool, symbole, símbolo, simbolo, código, codice, kürzel, ticker/isin, symbole/isin, simbolo/isin,
    código/isin, ativo, titolo, walor, инструмент, код
""")
# Under these a file may have either tickers or names.
VAGUE_TICKER = phrases("instrument, security, stock, asset, wertpapier, titre, titolo, financial instrument")

HELD = phrases("""
    position, holding, holdings, shares held, units held, quantity held, shares owned, net position,
    position size, bestand, 持仓数量, 持股数量, 股票余额, 证券数量, 保有数量, 保有株数, 보유수량, 잔고수량,
    owned quantity, quantity available, shares/par value, shares/par, shares/face, share/par, units/par,
    quantity/nominal, nominal/quantity, units/nominal, nominal/units, shares/contracts, stück/nominale,
    stück/nominal, stück/nom, anzahl/nominal, holding quantity, position quantity, long quantity, 持有数量,
    持有股數, 庫存股數
""")
# In a file of prices, one of these may be the volume or the shares in issue.
COUNT = phrases("""
    quantity, qty, shares, units, jumlah, kuantitas, lembar, no. of shares, number of shares, share quantity,
    net quantity, net qty, anzahl, stück, stückzahl, menge, aantal, antal, quantité, cantidad, quantidade,
    quantità, ilość, количество, 数量, 數量, 股数, 股數, 株数, 수량, total quantity, number of units,
    jumlah saham, jumlah lembar, antall, qté, qtde, títulos, liczba, кол-во, stueck
""")
FACE = phrases(
    "par value, face value, face amount, par amount, par, face, nominal, nominale, nominal value, nennwert"
)
# These are a quantity only beside a value, since they may be the value.
VAGUE_QUANTITY = phrases("amount, balance, contracts, pos, size")
QUANTITY = (*COUNT[:4], *HELD, *COUNT[4:], *FACE)
# Shares that are held besides those under "Quantity Available".
SET_ASIDE = phrases("quantity discrepant, quantity pledged (margin), quantity pledged (loan)")
SHORT_QUANTITY = phrases("short quantity")

# Names for the quote currency come first, since a plain "currency" may be the reporting currency.
QUOTE_CURRENCY = phrases("""
    price currency, quote currency, trading currency, market currency, local currency, local ccy,
    marktwährung, market price currency, instrument currency, security currency, asset currency,
    issue currency, local currency code, handelswährung
""")
CURRENCY = (
    *QUOTE_CURRENCY,
    *phrases("""
        currency, ccy, mata uang, currency primary, curr, cur, crncy, währung, devise, valuta, moneda, divisa,
        moeda, 币种, 货币, 幣別, 通貨, 통화, currency code, waluta, валюта, whg
    """),
)
BASE_CURRENCY = phrases("base currency, base ccy, reporting currency, account currency, portfolio currency")
EXCHANGE = phrases("""
    exchange, listing exchange, primary exchange, exch, mic, market, venue, börse, handelsplatz, bourse,
    beurs, bolsa, borsa, bursa, giełda, биржа, 交易所, 交易市场, 市场, 市場, 거래소, 시장
""")
LOCATION = phrases("location, standort, listing country")
FX_RATE = phrases("""
    fx rate, fx rate to base, exchange rate, fx, conversion rate, devisenkurs, wechselkurs, wisselkoers,
    taux de change, tipo de cambio, 汇率, 匯率, 為替レート, 환율
""")

AS_OF = phrases("""
    as of, as of date, report date, position date, valuation date, statement date, holdings date,
    holding date, as at, cob date, to date, stichtag, bewertungsdatum
""")
DATE = (*phrases("effective date, effective"), *AS_OF, *names.DATE)
VALUE_DATE = phrases("value date, settlement date, settle date, delivery date")
SIDE = phrases("side, direction, long/short, l/s, buy/sell, b/s")
LEGS = {
    "bought_currency": phrases("buy currency, buy ccy, currency bought, bought currency, currency purchased"),
    "bought": phrases("buy amount, amount bought, bought amount, amount purchased"),
    "sold_currency": phrases("sell currency, sell ccy, currency sold, sold currency"),
    "sold": phrases("sell amount, amount sold, sold amount"),
}

PRICE = (
    *phrases("""
        market price, mark price, current price, mark, mkt price, ltp, cmp, last traded price,
        valuation price, clean price, aktueller kurs, akt. kurs, bewertungskurs, letzter kurs, senaste kurs,
        dernier cours, harga pasar, 当前价, 现价, 市价, 現價, 市價, 現在値, текущая цена
    """),
    *names.CLOSE,
    *phrases("""
        share price, unit price, previous closing price, cours, koers, precio, preço, cotação, prezzo, cena,
        preis
    """),
)
VALUE = phrases("""
    market value, mkt value, mkt val, position value, current value, marktwert, 評価額, 평가금액, mv,
    market val, mark value, cur. val, present value, closing value, fair value, ending value, holding value,
    valuation, kurswert, aktueller wert, valorisation, valeur de marché, valor de mercado, controvalore,
    marktwaarde, marknadsvärde, nilai pasar, рыночная стоимость, 市值, 最新市值, 持仓市值, 参考市值,
    時価評価額, 평가액
""")
VAGUE_VALUE = phrases("""
    value, total value, wert, gesamtwert, waarde, valeur, valor, valore, värde, wartość, nilai, стоимость,
    現值
""")
NOTIONAL = phrases("notional value, notional, exposure, market exposure, nominalwert")
BALANCE = phrases("""
    ending cash, cash balance, closing balance, ending balance, balance, saldo, kontostand, solde, cash, 余额,
    残高, 잔액
""")
WEIGHT = phrases("""
    weight, weight %, weighting, weightings, % weight, % of account, % of acct, percent of account,
    % of portfolio, % of net assets, % of nav, % of fund, % of funds, portfolio weight, gewichtung, poids,
    peso, bobot, 权重, 比重, 構成比, 비중
""")
