"""`python tripwire.py ARGUMENTS` is tailwatch, but signals itself at a chosen step of a commit.

A file in the folder $TRIPWIRE, named after the step and holding a signal's number, sets it off once.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

STEPS = ("claimed", "computed", "stored", "half published", "published", "cleared")
SESSION_SECONDS = 4  # so that a fault costs less waiting than with the worker's own


def reach(step):
    wire = Path(os.environ["TRIPWIRE"]) / step
    with suppress(FileNotFoundError):
        number = int(wire.read_text())
        wire.rename(wire.with_name(f"tripped {os.getpid()}"))  # only one worker can
        os.kill(os.getpid(), number)


def surround(owner, name, before, after, applies=lambda *_: True):
    original = getattr(owner, name)

    async def wired(*arguments):
        if before and applies(*arguments):
            reach(before)
        result = await original(*arguments)
        if applies(*arguments):
            reach(after)
        return result

    setattr(owner, name, wired)


def main():
    from tailwatch.cli.app import main
    from tailwatch.streams.agents import faust_overrides, publisher
    from tailwatch.streams.kafka import unpack_batch
    from tailwatch.streams.stores.redis_partition import RedisPartition

    faust_overrides.SESSION_SECONDS = SESSION_SECONDS
    surround(RedisPartition, "claim", None, "claimed")
    surround(RedisPartition, "commit", "computed", "stored", lambda *arguments: arguments[-1])
    surround(RedisPartition, "clear_outbox", "published", "cleared")
    publish = publisher.KafkaPublisher.publish

    async def publish_in_halves(self, outbox):
        if (Path(os.environ["TRIPWIRE"]) / "half published").exists():
            messages = [message for batch in outbox for message in unpack_batch(batch)]
            if half := len(messages) // 2:
                await publish(self, self.pack(messages[:half]))
                reach("half published")
                outbox = self.pack(messages[half:])
        await publish(self, outbox)

    publisher.KafkaPublisher.publish = publish_in_halves
    main(sys.argv[1:])


if __name__ == "__main__":
    main()
