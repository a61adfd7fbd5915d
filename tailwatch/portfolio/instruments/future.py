"""A future. It is settled daily, so it has no value, and only its profit bears currency risk."""

from tailwatch.portfolio.instruments.equity import Equity


class Future(Equity):
    is_paid_for = False
