"""Failovers of Redis, and the loss of one of three Kafka brokers. Each is a fault as in `faults.py`."""

from functools import partial
from signal import SIGCONT, SIGSTOP

from tailwatch.deploy.local.service import LOOPBACK
from tests.faults.faults import see_that_readyz_blames
from tests.services.replicas import PRIMARY_NAME, ask, start_replica
from tests.services.waiting import eventually


def times_said(rig, words):
    return sum(log.count(words) for log in rig.group.logs())


def see_a_loss_noticed(rig, before):
    eventually(lambda: times_said(rig, "lost its latest writes") > before)


def demote_the_primary(rig, chance):
    """The workers' connections stay open, and the address moves only later."""
    old, new = rig.redis, start_replica(rig.start, rig.redis)
    ask(new, "REPLICAOF", "NO", "ONE")
    ask(old, "REPLICAOF", LOOPBACK, new.port)
    see_that_readyz_blames(rig, "Redis")
    rig.move_address_to(new)
    rig.wait_until_healed()
    old.kill()


def have_two_primaries(rig, chance):
    """The replica is promoted while the primary goes on, and for a while each has workers of its own."""
    old, new = rig.redis, start_replica(rig.start, rig.redis)
    ask(new, "REPLICAOF", "NO", "ONE")
    rig.wait_for_progress()  # all of which the new primary lacks
    before = times_said(rig, "lost its latest writes")
    rig.move_address_to(new)
    chance.choice(rig.workers).restart()
    see_a_loss_noticed(rig, before)
    rig.wait_for_progress()
    ask(old, "REPLICAOF", LOOPBACK, new.port)
    rig.wait_until_healed()
    old.kill()


def wait_for_the_sentinels_to_promote(rig, replica):
    eventually(lambda: rig.primary() is replica)
    rig.wait_for_progress()


def kill_the_primary(rig, chance):
    """Its replica lacks the latest writes, and it comes back believing that it is the primary."""
    old, new = rig.primary(), rig.replica()
    before = times_said(rig, "lost its latest writes")
    new.send_signal(SIGSTOP)
    ask(old, "CLIENT KILL", "TYPE", "replica")
    rig.wait_for_progress()
    old.kill()
    see_that_readyz_blames(rig, "Redis")
    new.send_signal(SIGCONT)
    wait_for_the_sentinels_to_promote(rig, new)
    see_a_loss_noticed(rig, before)
    old.start()


def freeze_the_primary(rig, chance):
    """It wakes with the workers' last commits still to run."""
    old, new = rig.primary(), rig.replica()
    old.send_signal(SIGSTOP)
    wait_for_the_sentinels_to_promote(rig, new)
    old.send_signal(SIGCONT)


def order_a_failover(rig, chance):
    """The old primary takes writes until the Sentinels tell it, some seconds later."""
    new = rig.replica()
    ask(chance.choice(rig.sentinels), "SENTINEL", "FAILOVER", PRIMARY_NAME)
    wait_for_the_sentinels_to_promote(rig, new)


def kill_every_sentinel(rig, chance):
    primary, before = rig.primary(), times_said(rig, "cannot follow a failover")
    for sentinel in rig.sentinels:
        sentinel.kill()
    eventually(lambda: times_said(rig, "cannot follow a failover") > before)
    ask(primary, "CLIENT KILL", "TYPE", "normal")
    rig.wait_for_progress()
    for sentinel in rig.sentinels:
        sentinel.start()


def see_the_work_go_on(rig, chance):
    """A worker must also be able to start."""
    rig.wait_for_progress()
    chance.choice(rig.workers).restart()
    rig.wait_for_progress()


def kill_a_broker(index, rig, chance):
    rig.brokers[index].kill()
    see_the_work_go_on(rig, chance)
    rig.brokers[index].start()


def freeze_a_broker(rig, chance):
    broker = chance.choice(rig.brokers)
    broker.send_signal(SIGSTOP)
    see_the_work_go_on(rig, chance)
    broker.send_signal(SIGCONT)


BEHIND_ONE_ADDRESS = {"demote the primary": demote_the_primary, "two primaries": have_two_primaries}

# These need the `ReplicatedRig`. Between them, the brokers lead every partition, the group and the cluster.
WITH_REPLICAS = {
    "kill the primary": kill_the_primary,
    "freeze the primary": freeze_the_primary,
    "order a failover": order_a_failover,
    "kill every Sentinel": kill_every_sentinel,
    **{f"kill broker {index + 1}": partial(kill_a_broker, index) for index in range(3)},
    "freeze a broker": freeze_a_broker,
}
