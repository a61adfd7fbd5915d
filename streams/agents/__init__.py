"""The worker: Faust agents that carry events between Kafka, the monitor and Redis.

`partition.py` is the delivery protocol, and knows neither Kafka nor Redis. `chunks.py` holds every use of
Faust's and aiokafka's private parts.
"""
