"""The topics' short names. On Kafka each has a prefix."""

DEFAULT_PREFIX = "tailwatch."
PRICES = "prices"
OUTPUT_TOPICS = ("forecasts", "violations", "checks", "refits", "alerts", "actions", "rejects")
TOPICS = (PRICES, *OUTPUT_TOPICS)
