"""The worker: Faust agents that carry events between Kafka, the engine and Redis.

`worker.py` starts a `consumer.py` for each of the two `stages.py`. `partition.py` is the commit protocol,
and calls neither Kafka nor Redis itself. `faust_overrides.py` has every use of Faust's and aiokafka's
private parts.
"""

from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.agents.worker import Worker, WorkerSettings
