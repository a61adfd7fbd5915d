"""Statements in the layouts of brokers, issuers and custodians. The accounts and holdings are made up."""

# ruff: noqa: E501
import io
from datetime import date

import pytest
import xlsxwriter

from tailwatch.errors import InputError


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return data.getvalue()


SCHWAB_HEADER = '"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","Gain $ (Gain/Loss $)","Ratings","Reinvest?","% of Acct (% of Account)","Security Type",'


def test_schwab(held):
    found = held(f"""
        "Positions for account Individual ...482 as of 09:13 PM ET, 03/04/2024"

        {SCHWAB_HEADER}
        "KO","COCA COLA CO","1,200","$59.81","0.47%","$71,772.00","$60,000.00","$11,772.00","B","Yes","60%","Equity",
        "BND","VANGUARD TOTAL BOND MARKET ETF","100","$72.30","0.1%","$7,230.00","$7,000.00","$230.00","--","No","6%","ETFs & Closed End Funds",
        "KO 06/21/2024 55.00 P","PUT COCA COLA CO $55 EXP 06/21/24","-3","$0.42","0%","-$126.00","-$200.00","$74.00","--","--","N/A","Option",
        "91282CJJ1","US TREASUR NT 4.5% 11/15/33","20,000","$102.25","0%","$20,450.00","$20,000.00","$450.00","--","--","17%","Fixed Income",
        "SWVXX","SCHWAB VALUE ADVANTAGE MONEY INV","5,000","$1.00","0%","$5,000.00","$5,000.00","$0.00","--","Yes","4%","Cash and Money Market",
        "Cash & Cash Investments","--","--","--","--","$1,250.50","--","--","--","--","1%","Cash and Money Market",
        "Account Total","--","--","--","--","$105,576.50","$91,800.00","$12,526.00","--","--","--","--",
    """)
    assert found.of("type", "quantity") == {
        "KO": ("equity", 1200),
        "BND": ("equity", 100),
        "KO 06/21/2024 55.00 P": ("option", -3),
        "91282CJJ1": ("bond", 20_000),
        "USD": ("cash", 6250.5),
    }
    assert (found["91282CJJ1"].coupon, found["91282CJJ1"].maturity) == (4.5, date(2033, 11, 15))
    assert found["KO 06/21/2024 55.00 P"].market_value == -126
    assert (found["KO"].market_price, found["KO"].source) == (59.81, "held.csv, line 4")
    assert (found.all("book"), found.all("date"), found.all("snapshot")) == (
        {"held"},
        {date(2024, 3, 4)},
        {True},
    )
    assert "skipped 1 row of totals (line 10)" in found.notes


def test_several_accounts_under_their_names(held):
    row = '"KO","COCA COLA CO","10","$60.00","0%","$600.00","$500.00","$100.00","B","No","100%","Equity",'
    found = held(f"""
        "Positions for All-Accounts as of 09:13 PM ET, 2024/03/04"

        "Individual ...482"
        {SCHWAB_HEADER}
        {row}

        "Roth IRA ...915"
        {SCHWAB_HEADER}
        {row}
    """)
    books = [(p.book, p.quantity, p.date.day) for p in found.positions]
    assert books == [("held/Individual ...482", 10, 4), ("held/Roth IRA ...915", 10, 4)]


def test_fidelity(held):
    found = held(
        """
        Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Total Gain/Loss Dollar,Cost Basis Total,Type
        Z1,Joint,FCASH**,HELD IN FCASH,,,$80.25,,,Cash,
        Z1,Joint,KO,COCA COLA CO,12,$60.00,$720.00,+$20.00,$700.00,Margin,
        Z1,Joint, -KO240621C65,KO JUN 21 2024 $65 CALL,-1,$0.35,-$35.00,+$5.00,$40.00,Margin,
        Z1,Joint,CASH,PATHWARD FINANCIAL,2,$50.00,$100.00,+$1.00,$99.00,Cash,
        Z1,Joint,Pending Activity,,,,$14.00,,,

        "The data and information in this spreadsheet, as of January 1, 2020, is provided to you solely for your use and is not for distribution. It is provided for informational purposes only, and is not intended to provide advice."
        """,
        "Portfolio_Positions_Mar-04-2024.csv",
    )
    assert found.of("type", "quantity") == {
        "USD": ("cash", 80.25),
        "KO": ("equity", 12),
        "-KO240621C65": ("option", -1),
        "CASH": ("equity", 2),
    }
    assert (found.all("book"), found.all("date")) == ({"Z1"}, {date(2024, 3, 4)})
    assert "pending or accrued amounts (line 6)" in found.notes


def test_vanguard_with_its_trades_below(held):
    found = held("""
        Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
        71,VANGUARD FEDERAL MONEY MARKET INVESTOR CL,VMFXX,900.5,1,900.5,
        71,Total Stock Market ETF,VTI,10,250.00,2500.00,
        71,CASH,null,25,1,25,



        Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Principal Amount,
        71,2024-02-01,2024-02-05,Buy,Total Stock Market ETF,VTI,4,240.00,-960.00,
    """)
    assert found.of("quantity") == {"USD": 900.5, "VTI": 10, "CASH": 25}
    assert found.all("snapshot") == {True}
    assert "that table was skipped" in found.notes


def test_etrade_with_lots_under_each_holding(held):
    found = held("""
        Account Summary
        Account,Net Account Value,Total Gain $,Total Gain %,Available For Withdrawal,Cash Purchasing Power
        "Brokerage -7731",26400.00,120.00,0.5,700.00,700.00

        View Summary - All Positions
        Filters applied:
        Symbol,Security type(s),Sort by,Sort order,
        ,All,Symbol,Asc,

        Symbol,Last Price $,Change $,Change %,Quantity,Price Paid $,Day's Gain $,Total Gain $,Total Gain %,Value $
        KO,60.00,0.10,0.17,30.0000,55.00,3.00,150.00,9.09,1800.0000
             01/17/2023,60.00,0.10,0.17,20.0000,55.00,2.00,100.00,9.09,1200.0000
             05/02/2023,60.00,0.10,0.17,10.0000,55.00,1.00,50.00,9.09,600.0000
        ACME BANK CD 4.85% 08/24/2026,99.50,--,--,20000.0000,100.00,.0000,-100.00,-.5,19900.0000
        "QQQ Dec 20 '24 $400 Put",14.16,0.00,0.00,1.0000,20.00,.0000,-592.50,-29.6,1407.5000
        CASH,,,,,,,,,700.00,
        TOTAL,,,,23650.00,3.00,-542.50,-2.3,23807.50,

        Generated at Mar 4 2024 03:37 PM ET
    """)
    assert found.of("type", "quantity", "multiplier") == {
        "KO": ("equity", 30, None),
        "ACME BANK CD 4.85% 08/24/2026": ("bond", 20_000, None),
        "QQQ Dec 20 '24 $400 Put": ("option", 1, None),
        "USD": ("cash", 700, None),
    }
    assert (found.all("date"), found.all("currency")) == ({date(2024, 3, 4)}, {"USD"})


ACTIVITY = """
    Statement,Header,Field Name,Field Value
    Statement,Data,Period,"February 1, 2024 - February 29, 2024"
    Statement,Data,WhenGenerated,"2024-03-04, 09:47:33 EST"
    Account Information,Header,Field Name,Field Value
    Account Information,Data,Account,U7654321
    Account Information,Data,Base Currency,EUR
    Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price
    Mark-to-Market Performance Summary,Data,Stocks,KO,0,100,59,60
    Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
    Cash Report,Data,Starting Cash,Base Currency Summary,9000,9000,0,
    Cash Report,Data,Ending Cash,Base Currency Summary,1540,1540,0,
    Cash Report,Data,Ending Cash,EUR,2000,2000,0,
    Cash Report,Data,Ending Cash,USD,-500,-500,0,
    Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Close Price,Value,Unrealized P/L,Code
    Open Positions,Data,Summary,Stocks,USD,KO,-,100,1,59,60,6000,100,
    Open Positions,Data,Lot,Stocks,USD,KO,"2024-02-07, 15:39:46",100,,59,60,6000,100,ST
    Open Positions,Total,,Stocks,USD,,,,,,,6000,100,
    Open Positions,Data,Summary,Equity and Index Options,USD,KO 21JUN24 55 P,-,2,100,0.5,0.42,84,-16,
    Open Positions,Data,Summary,Futures,USD,ESM4,-,-1,50,5100,5150,-257500,-2500,
    Open Positions,Data,Summary,Bonds,USD,T 4 1/4 11/15/34,-,"10,000",1,99,98.5,9850,-50,
    Forex Balances,Header,Asset Category,Currency,Description,Quantity,Close Price,Value in EUR
    Forex Balances,Data,Forex,EUR,USD,-500,0.92,-460
    Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
    Trades,Data,Order,Stocks,USD,KO,"2024-02-07, 15:39:46",100,59,-5900
"""


def test_an_activity_statement_in_tagged_sections(held):
    found = held(ACTIVITY)
    assert found.of("type", "quantity", "multiplier") == {
        "KO": ("equity", 100, None),
        "KO 21JUN24 55 P": ("option", 2, 100),
        "ESM4": ("future", -1, 50),
        "T 4 1/4 11/15/34": ("bond", 10_000, None),
        "EUR": ("cash", 2000, None),
        "USD": ("cash", -500, None),
    }
    assert found["T 4 1/4 11/15/34"].coupon == 4.25
    assert (found.all("book"), found.all("date")) == ({"U7654321"}, {date(2024, 2, 29)})
    assert found["KO"].source == "held.csv, line 15"


def test_an_activity_statement_with_no_positions_closes_nothing(held):
    with pytest.raises(InputError, match="no section of open positions"):
        held("\n".join(line for line in ACTIVITY.splitlines() if "Open Positions" not in line))


ISHARES = """
    iShares World Example ETF
    Fund Holdings as of,"Mar 04, 2024"
    Inception Date,"Mar 26, 2008"
    Shares Outstanding,"1,000,000.00"
    \xa0
    Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Location,Exchange,Currency,FX Rate,Market Currency,Accrual Date
    "MRK","MERCK & CO INC","Health Care","Equity","12,400.00","40.00","12,400.00","100.00","124.00","United States","New York Stock Exchange Inc.","USD","1.00","USD","-"
    "7203","TOYOTA MOTOR CORP","Consumer Discretionary","Equity","12,000.00","38.00","12,000.00","500.00","24.00","Japan","Tokyo Stock Exchange","USD","150.00","JPY","-"
    "MRK","MERCK KGAA","Health Care","Equity","5,100.00","17.00","5,100.00","30.00","170.00","Germany","Xetra","USD","0.92","EUR","-"
    "JPY","JPY CASH","Cash and/or Derivatives","Cash","1,000.00","3.00","1,000.00","150,000.00","0.67","Japan","-","USD","150.00","JPY","-"
    "XTSLA","BLK CSH FND TREASURY SL AGENCY","Cash and/or Derivatives","Money Market","600.00","2.00","600.00","600.00","1.00","United States","-","USD","1.00","USD","-"
    "ESH4","S&P500 EMINI MAR 24","Cash and/or Derivatives","Futures","0.00","0.00","513,825.00","2.00","5,138.25","-","Index And Options Market","USD","1.00","USD","-"
    \xa0
    "The content contained herein is owned or licensed by the issuer."
"""


def test_an_issuer_that_gives_every_price_in_the_funds_currency(held):
    found = held(ISHARES, mapping={"MRK USD MERCK & CO INC": "MRK", "MERCK KGAA": "MRK.DE"})
    assert found.of("quantity", "currency", "market_price", "market_value") == {
        "MRK": (100, "USD", 124, 12_400),
        "7203": (500, "JPY", 3600, 1_800_000),
        "MRK.DE": (30, "EUR", pytest.approx(156.4), pytest.approx(4692)),
        "JPY": (150_000, "JPY", None, None),
        "USD": (600, "USD", None, None),
        "ESH4": (2, "USD", 5138.25, 513_825),
    }
    assert (found["ESH4"].type, found["ESH4"].multiplier) == ("future", 50)
    assert found["7203"].tags["sector"] == "Consumer Discretionary"
    assert found.all("date") == {date(2024, 3, 4)}


def test_a_look_through_under_the_same_title_is_not_added(held):
    second = ISHARES.replace('"100.00"', '"7.00"').replace("7203", "6758")
    assert held(ISHARES + second).of("quantity") == held(ISHARES).of("quantity")


def test_an_issuers_bonds_are_dated_by_the_title_and_not_by_their_issue(held):
    found = held("""
        iShares Example Treasury ETF
        Fund Holdings as of,"Mar 04, 2024"

        Name,Sector,Asset Class,Market Value,Weight (%),Par Value,CUSIP,ISIN,Price,Currency,FX Rate,Maturity,Coupon (%),Market Currency,Effective Date
        "TREASURY BOND","Treasuries","Fixed Income","952,000.00","49","1,000,000.00","912810AA1","US912810AA10","93.80","USD","1.00","May 15, 2053","3.63","USD","May 15, 2023"
        "TREASURY BILL","Cash and/or Derivatives","Cash","994,500.00","51","1,000,000.00","912797BB2","US912797BB20","99.45","USD","1.00","Apr 11, 2024","0.00","USD","Oct 12, 2023"
    """)
    assert found.of("type", "quantity", "coupon", "maturity", "date") == {
        "US912810AA10": ("bond", 1e6, 3.63, date(2053, 5, 15), date(2024, 3, 4)),
        "US912797BB20": ("bond", 1e6, 0, date(2024, 4, 11), date(2024, 3, 4)),
    }


def test_spdr(held):
    rows = [
        ["Fund Name:", "SPDR Example ETF Trust"],
        ["Ticker Symbol:", "EXM"],
        ["Holdings:", "As of 04-Mar-2024"],
        [],
        ["Name", "Ticker", "Identifier", "SEDOL", "Weight", "Sector", "Shares Held", "Local Currency"],
        ["COCA COLA CO", "KO", "191216100", "2206657", 60.1, "-", 1000, "USD"],
        ["NEW SPIN-OFF", "-", "-", "-", 0.4, "-", 50, "USD"],
        ["US DOLLAR", "-", "999USDZ92", "-", 39.5, "-", 39_000.25, "USD"],
        [],
        ["Past performance is no guarantee of future results."],
    ]
    found = held(workbook(holdings=rows), "holdings-daily-us-en-exm.xlsx")
    assert found.of("quantity") == {"KO": 1000, "NEW SPIN-OFF": 50, "USD": 39_000.25}
    assert (found.all("date"), found["KO"].source) == (
        {date(2024, 3, 4)},
        "holdings-daily-us-en-exm.xlsx, row 6",
    )


def test_invesco(held):
    found = held("""
        Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Class of Shares,Sector,Date
        EXQ,191216100,KO ,"1,000","60,000.00",75.0,Coca-Cola Co/The,Common Stock,Consumer Staples,03/04/2024
        EXQ,CASHUSD00,-CASH- ,"20,000","20,000.00",25.0,Cash/Receivables/Payables,Currency,,03/04/2024
    """)
    assert found.of("book", "type", "quantity", "date") == {
        "KO": ("EXQ", "equity", 1000, date(2024, 3, 4)),
        "CASH": ("EXQ", "cash", 20_000, date(2024, 3, 4)),
    }


def test_degiro(held):
    found = held("""
        Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
        CASH & CASH FUND & FTX CASH (USD),,,,USD,"54,30","50,00"
        EXAMPLE PLC,GB0000000009,200,"470,50",GBX,"94100,00","1099,00"
    """)
    assert found.of("quantity", "currency", "market_value") == {
        "USD": (54.3, "USD", None),
        "GB0000000009": (200, "GBp", 941),
    }
    assert "pass --mapping" in found.notes


def test_trading_212(held):
    found = held("""
        "Slice","Name","Invested value","Value","Result","Owned quantity","Dividends gained"
        "KO","Coca-Cola",500,552.1,52.1,"10.25","N/A"
        "Total","My pie",500,552.1,52.1,"-","N/A"
    """)
    assert found.of("quantity", "snapshot") == {"KO": (10.25, True)}


def test_saxo(held):
    found = held("""
        Instrument,L/S,Currency,Amount,Open price,Current price,Market value (EUR),Conversion rate,Symbol,ISIN,Asset type,Value date
        Shares (2),,,,,,1932.00,,,,,
        Coca-Cola Co.,Long,USD,50,55.00,60.00,2760.00,0.92,KO:xnys,US1912161007,Stock,06-Feb-2024
        Example Inc.,Short,USD,10,95.00,90.00,828.00,0.92,EXM:xnas,US0000000002,Stock,07-Feb-2024
        Euro/US Dollar,Long,USD,100000,1.08,1.0870,644.00,0.92,EURUSD,,FxForwards,20-Jun-2024
    """, mapping={"KO:xnys": "KO"})  # fmt: skip
    assert found.of("type", "quantity", "market_value") == {
        "KO": ("equity", 50, pytest.approx(3000)),
        "EXM:xnas": ("equity", -10, pytest.approx(-900)),
        "EURUSD": ("fx_forward", 100_000, None),
    }
    assert found["EURUSD"].expiry == date(2024, 6, 20)


def test_comdirect(held):
    text = """
        ;
        "Depotübersicht";"Stand: 04.03.2024 18:40";
        "Stück/Nom.";"Bezeichnung";"WKN";"Typ";"Währung";"Akt. Kurs";"Diff. %";"Datum";"Börse";"Wert in EUR";"Kaufkurs in EUR";"ISIN";
        "1.200";"BEISPIEL AG";"A0B1C2";"Aktie";"EUR";"17,50";"+0,5";"04.03.2024";"Xetra";"21.000,00";"15,00";"DE000A0B1C23";
        "10.000";"2,6% BUNDANL.V.23/33";"110261";"Anleihe";"EUR";"101,20 %";"-0,1";"01.03.2024";"Stuttgart";"10.120,00";"99,00";"DE0001102614";

        "Depotwert";"EUR";"31.120,00";
        "Kaufwert";"EUR";"27.900,00";
    """
    found = held(text.replace("        ", "").encode("cp1252"), "depot_20240304_1840.csv")
    assert found.of("book", "type", "quantity", "market_price", "date") == {
        "DE000A0B1C23": ("depot", "equity", 1200, 17.5, date(2024, 3, 4)),
        "DE0001102614": ("depot", "bond", 10_000, 101.2, date(2024, 3, 4)),
    }


def test_zerodha_counts_pledged_shares_and_its_combined_sheet_once(held):
    header = ["Symbol", "ISIN", "Sector", "Quantity Available", "Quantity Discrepant", "Quantity Long Term"]
    header += ["Quantity Pledged (Margin)", "Average Price", "Previous Closing Price", "Unrealized P&L"]
    top = [
        ["Client ID", "AB1234"],
        ["Holdings Statement as on 2024-03-04"],
        ["Invested Value", 12_000],
        [],
        header,
    ]
    share = ["INFY", "INE009A01021", "IT", 10, 0, 10, 5, 1500, 1640.5, 2107.5]
    fund = ["NIFTYBEES", "INF204KB14I2", "ETF", 20, 0, 0, 0, 230, 247.1, 342]
    data = workbook(Equity=[*top, share], Funds=[*top, fund], Combined=[*top, share, fund])
    found = held(data, "holdings.xlsx")
    assert found.of("quantity", "market_price") == {"INFY": (15, 1640.5), "NIFTYBEES": (20, 247.1)}
    assert held(data, "holdings.xlsx", positions_sheet="funds").of("quantity") == {"NIFTYBEES": 20}
    with pytest.raises(InputError, match=r"INFY is on the sheet .* count twice"):
        held(workbook(One=[*top, share], Two=[*top, [*share[:3], 3, *share[4:]]]), "holdings.xlsx")


def test_a_custodian_with_a_table_for_each_class(held):
    rows = [
        ["Northbank Custody: statement of holdings"],
        ["Valuation date:", "4 March 2024"],
        ["Printed on 6 March 2024"],
        [],
        ["Equities"],
        [
            "Security Name",
            "Ticker",
            "Ccy",
            "Units",
            "Market Price",
            "Market Value (Local)",
            "Market Value (Base)",
        ],
        ["BP PLC", "BP.L", "GBP", 1000, 470.5, 4705, 5975.35],
        ["TOTAL SE", "TTE.PA", "EUR", 100, 59.5, 5950, 6455.75],
        ["Total Equities", "", "", 1100, "", "", 12_431.1],
        [],
        ["Government Bonds"],
        [
            "Description",
            "ISIN",
            "Ccy",
            "Nominal",
            "Coupon",
            "Maturity",
            "Clean Price",
            "Base Market Value",
            "FX Rate",
        ],
        ["BUND", "DE0001102614", "EUR", 500_000, 0.026, "15.08.2033", 101.2, 549_010, 1.085],
        [],
        ["FX Forwards"],
        ["Buy Currency", "Buy Amount", "Sell Currency", "Sell Amount", "Value Date"],
        ["USD", 545_000, "EUR", 500_000, "2024-06-20"],
        [],
        ["Swaps"],
        ["Description", "Ccy", "Nominal", "Market Value"],
        ["PAY FIXED 10Y", "USD", 2_000_000, -12_000],
        [],
        ["Cash"],
        ["Currency", "Balance", "Base Value"],
        ["USD", 25_000, 25_000],
        ["EUR", -1000, -1085],
        ["Total", "", 23_915],
    ]
    found = held(workbook(Notes=[["Prepared for the trustees."]], Holdings=rows), "fund.xlsx")
    assert found.of("type", "quantity", "currency", "market_value") == {
        "BP.L": ("equity", 1000, "GBp", 4705),
        "TTE.PA": ("equity", 100, "EUR", 5950),
        "DE0001102614": ("bond", 500_000, "EUR", pytest.approx(506_000)),
        "USDEUR": ("fx_forward", 545_000, "EUR", None),
        "PAY FIXED 10Y": ("equity", 2_000_000, "USD", -12_000),
        "USD": ("cash", 25_000, "USD", None),
        "EUR": ("cash", -1000, "EUR", None),
    }
    assert found["PAY FIXED 10Y"].unvalued == 'the type "Swaps" is not supported'
    assert (found["DE0001102614"].coupon, found["USDEUR"].strike) == (2.6, 500 / 545)
    assert found.all("date") == {date(2024, 3, 4)}


@pytest.mark.parametrize(
    ("header", "total", "encoding"),
    [
        ("证券代码,证券名称,证券数量,成本价,当前价,最新市值", "合计", "gb18030"),
        ("銘柄コード,銘柄名,保有数量,取得単価,現在値,評価額", "合計", "cp932"),
        ("종목코드,종목명,보유수량,매입가,현재가,평가금액", "합계", "cp949"),
        ("股票代號,股票名稱,庫存股數,成本,現價,市值", "總計", "cp950"),
        ("Тикер,Наименование,Количество,Цена покупки,Текущая цена,Стоимость", "Итого", "cp1251"),
        ("Kode Saham,Nama,Jumlah Lembar,Harga Beli,Harga Pasar,Nilai Pasar", "Jumlah", "utf-8"),
        ("Code,Libellé,Quantité,PRU,Cours,Valorisation", "Total", "cp1252"),
        ("Símbolo,Nombre,Cantidad,Coste,Precio,Valor de mercado", "Total", "utf-8"),
        ("Ativo,Produto,Quantidade,Custo,Preço,Valor", "Total", "utf-8"),
        ("Simbolo,Descrizione,Quantità,Carico,Prezzo,Controvalore", "Totale", "utf-8"),
        ("Walor,Nazwa,Ilość,Koszt,Kurs,Wartość", "Razem", "utf-8"),
    ],
)
def test_headers_in_other_languages(held, header, total, encoding):
    found = held(f"{header}\n000651,X,300,30,40,12000\n{total},,,,,12000\n".encode(encoding))
    assert found.of("quantity", "market_price", "market_value", "snapshot") == {
        "000651": (300, 40, 12_000, True)
    }
