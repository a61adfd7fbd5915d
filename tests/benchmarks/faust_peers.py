"""The Faust agents that a worker is measured against. They import nothing of tailwatch.

python -m tests.benchmarks.faust_peers forward|quotes|obvious BROKER REDIS_URL FOLDER

Each reads the topic NAME.in and writes NAME.out, with Faust's default settings and the worker's `acks=all`.
"""

import asyncio
import math
import sys
import zlib

import faust
import msgspec
import numpy as np
from redis.asyncio import Redis


class Close(faust.Record):
    ticker: str
    date: str
    close: float


class Quote(faust.Record):
    ticker: str
    time: str
    price: float


def forward(output, _redis_url):
    async def agent(stream):
        async for price in stream:
            await output.send(key=price.ticker, value=price)

    return agent


def obvious(output, redis_url):
    from tests.benchmarks import with_arch

    async def agent(stream):
        redis = Redis.from_url(redis_url)
        async for price in stream:
            close, count, params, window = msgspec.msgpack.decode(await redis.get(price.ticker))
            returns = np.append(np.frombuffer(window)[1:], 100 * math.log(price.close / close))
            if (count + zlib.crc32(price.ticker.encode())) % with_arch.REFIT_EVERY == 0:
                params = with_arch.fit(returns, np.array(params)).tolist()
            var, es = with_arch.next_day(returns, np.array(params))
            await redis.set(price.ticker, state_of(price.close, count + 1, params, returns))
            forecast = {"ticker": price.ticker, "as_of": price.date, "var": var.tolist(), "es": es.tolist()}
            await output.send(key=price.ticker, value=forecast)

    return agent


def state_of(close, count, params, returns):
    return msgspec.msgpack.encode([close, count, params, returns.tobytes()])


async def main(name, broker, redis_url, folder):
    app = faust.App(
        name,
        broker=f"kafka://{broker}",
        datadir=folder,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        loop=asyncio.get_running_loop(),
    )
    make, kind = {"forward": (forward, Close), "quotes": (forward, Quote), "obvious": (obvious, Close)}[name]
    agent = make(app.topic(f"{name}.out"), redis_url)
    app.agent(app.topic(f"{name}.in", value_type=kind), name=name)(agent)
    await app.start()
    await app.wait_until_stopped()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
