"""Files and code that run tailwatch beside Kafka, Redis and Prometheus."""

if __name__ != "tailwatch.deploy":
    raise ImportError("Import this package as tailwatch.deploy.")
