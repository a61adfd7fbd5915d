import asyncio
import gc

import pytest
from aiokafka.errors import UnknownMemberIdError

import tailwatch.streams.agents.faust_app  # noqa: F401  # it sets up the logs


@pytest.mark.parametrize(("error", "is_logged"), [(UnknownMemberIdError, False), (ValueError, True)])
def test_only_kafkas_refusal_of_an_abandoned_commit_is_kept_out_of_the_log(caplog, error, is_logged):
    async def _do_commit_offsets():
        raise error

    async def abandon():
        await asyncio.wait([asyncio.create_task(_do_commit_offsets())])

    asyncio.run(abandon())
    gc.collect()
    assert ("_do_commit_offsets" in caplog.text) == is_logged
