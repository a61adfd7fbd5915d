import csv


def replay_to_html(cli, folder, prices, *flags):
    """Runs `replay` on the prices, and gives the path of its report."""
    with (folder / "prices.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(price.ticker, price.date, price.close) for price in prices]
        csv.writer(file).writerows([("ticker", "date", "close"), *rows])
    outcome = cli("replay", folder / "prices.csv", "--out", folder / "out", *flags)
    assert outcome.status == 0, outcome.err
    return folder / "out" / "report.html"
