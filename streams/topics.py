"""The topics' short names. On Kafka each has a prefix."""

DEFAULT_PREFIX = "tailwatch."
PRICES = "prices"
WORKERS_GROUP = "workers"
OUTPUT_TOPICS = ("forecasts", "violations", "checks", "refits", "alerts", "actions", "rejects", "books")
TOPICS = (PRICES, *OUTPUT_TOPICS)
