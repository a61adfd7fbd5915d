"""Each fault takes the rig and a seeded `Random`. It makes sure that it has struck, then ends its cause."""

import shutil
import time
from functools import partial
from signal import SIGCONT, SIGKILL, SIGSTOP

from redis import Redis

from tests.faults.tripwire import STEPS
from tests.services.waiting import eventually
from tests.services.workers import get


def trip(rig, step, signal):
    rig.set_wire(step, signal)
    if step == "claimed":  # a new owner in every head has the workers take their partitions again
        with Redis.from_url(rig.redis.url) as client:
            for head in client.keys("*:head"):
                client.hset(head, "owner", "another")
    return rig.tripped_worker()


def kill_at(step, rig, chance):
    worker = trip(rig, step, SIGKILL)
    assert worker.wait() == -SIGKILL
    worker.kill()
    worker.launch()


def freeze_at(step, rig, chance):
    """It wakes after the others have taken its partitions and moved them on."""
    worker = trip(rig, step, SIGSTOP)
    rig.wait_for_progress()
    worker.send_signal(SIGCONT)


def kill_at_random(rig, chance):
    time.sleep(chance.random())
    victims = chance.sample(rig.workers, chance.randint(1, len(rig.workers)))
    for worker in victims:
        worker.kill()
    for worker in victims:
        worker.launch()


def join_or_leave(rig, chance):
    if len(rig.workers) < 3:
        rig.add_worker()
        return
    worker = rig.workers.pop(chance.randrange(3))
    worker.stop()
    assert worker.exit_status == 0


def see_that_readyz_blames(rig, cause):
    for worker in rig.workers:

        def blames(worker=worker):
            worker.check_running()
            status, text = get(worker.url + "/readyz")
            return status == 503 and cause in text

        eventually(blames)
        assert get(worker.url + "/healthz")[0] == 200


def restart(server, rig, chance):
    getattr(rig, server).restart()


def take_away(server, seconds, rig, chance):
    service = getattr(rig, server)
    service.kill()
    see_that_readyz_blames(rig, service.name)
    time.sleep(seconds)
    see_that_readyz_blames(rig, service.name)
    service.start()


def freeze(server, rig, chance):
    """Its connections stay open and silent, as behind a broken network."""
    service = getattr(rig, server)
    service.send_signal(SIGSTOP)
    see_that_readyz_blames(rig, service.name)
    service.send_signal(SIGCONT)


def fill_redis(rig, chance):
    with Redis.from_url(rig.redis.url) as client:
        client.config_set("maxmemory", 1)
        see_that_readyz_blames(rig, "out of memory")
        client.config_set("maxmemory", 0)


def flush_redis(rig, chance):
    with Redis.from_url(rig.redis.url) as client:
        client.flushall()


def restore_an_older_redis(rig, chance):
    files, copy = rig.redis.folder / "appendonlydir", rig.folder / "older"
    rig.redis.kill()
    shutil.copytree(files, copy)
    rig.redis.start()
    rig.wait_for_progress()
    rig.redis.kill()
    shutil.rmtree(files)
    copy.rename(files)
    rig.redis.start()


def cut(server, marker, rig, chance):
    relay = getattr(rig, f"{server}_relay")
    relay.cut(marker)
    eventually(relay.has_cut.is_set)


FAULTS = {
    **{f"kill when {step}": partial(kill_at, step) for step in STEPS},
    **{f"freeze when {step}": partial(freeze_at, step) for step in STEPS},
    "kill at random": kill_at_random,
    "join or leave": join_or_leave,
    "restart Kafka": partial(restart, "kafka"),
    "restart Redis": partial(restart, "redis"),
    "kill Kafka": partial(take_away, "kafka", 0),
    "kill Redis": partial(take_away, "redis", 0),
    "freeze Kafka": partial(freeze, "kafka"),
    "freeze Redis": partial(freeze, "redis"),
    "fill Redis": fill_redis,
    "flush Redis": flush_redis,
    "restore an older Redis": restore_an_older_redis,
    # Events are compressed, so these look for their topic: in an outbox, and in a request for one partition.
    "cut a commit's reply": partial(cut, "redis", b"topic\xa9forecasts"),
    "cut a publication's reply": partial(cut, "kafka", b"forecasts\0\0\0\1"),
    "cut a fetch's reply": partial(cut, "kafka", b'{"ticker":"^GSPC"'),
}

# Past the five minutes after which a Kafka client, by default, leaves its group.
LONG_FAULTS = {
    "Kafka away for minutes": partial(take_away, "kafka", 320),
    "Redis away for minutes": partial(take_away, "redis", 320),
}
