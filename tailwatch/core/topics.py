"""The topics' short names. On Kafka each has a prefix."""

DEFAULT_PREFIX = "tailwatch."
PRICES = "prices"
JOINS = "joins"
"""Carries the monitor's updates to the portfolio. Only workers read or write it."""
NOTIFIED = "notified"
"""What each target of notifications has been sent. Only workers that have targets create it."""
STAGE_TOPICS = (PRICES, JOINS)
WORKERS_GROUP = "workers"
OUTPUT_TOPICS = ("forecasts", "violations", "checks", "refits", "alerts", "actions", "rejects", "books")
TOPICS = (PRICES, *OUTPUT_TOPICS)
KEPT_TOPICS = ("forecasts", "books", "violations", "actions", "refits", "alerts")
"""The topics that `explain`, the exception register and reports read. Kafka keeps them without limit."""
QUOTES, INTRADAY = LIVE_TOPICS = ("quotes", "intraday")
"""Nothing official follows from them. Kafka keeps them for a day, and a worker can do without them."""
