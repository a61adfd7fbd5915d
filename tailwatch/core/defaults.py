"""The default settings. They have a file of their own so that `--help` need not load the models."""

MODEL = "auto"
LEVELS = (0.95, 0.975, 0.99)
WINDOW = 1000
WARM_UP = 250
REFIT_EVERY = 20
HORIZON = 1
CHECK_EVERY = 20
CHECK_WINDOW = 250
FALSE_ALARM_BUDGET = 0.01
BOOK_DEADLINE_HOURS = 6.0
MAX_TICKERS = 1_000_000
WORST_TICKERS = 200
