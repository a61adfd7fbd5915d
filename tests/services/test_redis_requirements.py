"""What is asked of a Redis server at the start, and how its refusals are read."""

import asyncio

import pytest
from redis._parsers import BaseParser

from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.errors import TailwatchError
from tailwatch.streams.stores import RedisConnection, UnavailableError, open_store
from tailwatch.streams.stores.redis_errors import explained
from tailwatch.streams.stores.redis_requirements import require_usable
from tests.services.replicas import ask, start_replica

IN_A_SCRIPT_OF_6_2 = "ERR Error running script (call to f_d1153a85): @user_script:1: @user_script: 1: -"


def warnings_about(server):
    async def check():
        async with open_store(RedisConnection(server.url), "") as store:
            return store.warnings

    return asyncio.run(check())


def test_following_the_advice_ends_each_warning(start, redis_server):
    server = start(LocalRedis, settings={"appendonly": "no", "maxmemory-policy": "allkeys-lru"})
    no_copy, evicts = warnings_about(server)
    assert "appendonly yes" in no_copy
    assert "add a replica" in no_copy
    assert "noeviction" in evicts

    start_replica(start, server)
    ask(server, "CONFIG SET", "maxmemory-policy", "volatile-lru")
    ask(server, "ACL SETUSER", "default", "-config")
    assert warnings_about(server) == warnings_about(redis_server) == []

    ask(server, "ACL SETUSER", "default", "-info")
    (hidden,) = warnings_about(server)
    assert "does not show its settings" in hidden


@pytest.mark.parametrize("version", ["5.0.14", "6.0.9"])
def test_an_old_version_is_refused(version):
    with pytest.raises(TailwatchError, match=rf"version {version}, and tailwatch needs Redis 6\.2 or later"):
        require_usable("Redis", {"redis_version": version}, is_cluster=False)
    for later in ("6.2.0", "6.10.1", "10.0.0"):
        require_usable("Redis", {"redis_version": later}, is_cluster=False)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (f"{IN_A_SCRIPT_OF_6_2}OOM command not allowed when used memory > 'maxmemory'.", "out of memory"),
        (f"{IN_A_SCRIPT_OF_6_2}READONLY You can't write against a read only replica.", "is a replica"),
        ("EXECABORT Transaction discarded because of: OOM command not allowed when used", "out of memory"),
        ("EXECABORT Transaction discarded because of: READONLY You can't write against", "is a replica"),
    ],
)
def test_a_refusal_inside_another_error_is_waited_out(reply, words):
    problem = explained(BaseParser.parse_error(reply), "Redis", is_cluster=False)
    assert isinstance(problem, UnavailableError)
    assert words in str(problem)


def test_a_name_that_looks_like_a_code_is_not_waited_out():
    reply = (
        "ERR Command # 1 (HGET head OOM BUSY x) of pipeline caused error: WRONGTYPE Operation against a key"
    )
    assert not isinstance(
        explained(BaseParser.parse_error(reply), "Redis", is_cluster=False), UnavailableError
    )
