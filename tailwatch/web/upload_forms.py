"""Files that are dropped on the page: a preview of how they were read, and then loading them."""

import asyncio
from collections import Counter, defaultdict
from dataclasses import replace

from aiohttp import web

from tailwatch.core.inputs import FileLoad, Price, dated_now, note_flaw
from tailwatch.display import words
from tailwatch.errors import InputError
from tailwatch.files import PositionsAndPrices, ReadOptions, document_from_bytes, positions_and_prices_in
from tailwatch.queries import DeskView
from tailwatch.web.desk_api import read_options
from tailwatch.web.forms import Context, dialog_route, filled, posted, signed
from tailwatch.web.inbox import Inbox


def upload_routes(view: DeskView, inbox: Inbox, reading: ReadOptions) -> list[web.RouteDef]:
    """The server keeps no file: the browser sends it for the preview, and again to load it."""

    async def read(request: web.Request) -> PositionsAndPrices:
        form = await posted(request)
        files = [each for each in form.getall("file", ()) if isinstance(each, web.FileField)]
        if not files:
            raise InputError("Choose a file first.")
        fields = filled(form)
        options = read_options({**fields, fields.get("order", ""): ""})
        options = replace(options, absolute=inbox.config.absolute, mapping=reading.mapping)
        documents = (document_from_bytes(each.file.read(), each.filename, options) for each in files)
        return await asyncio.to_thread(positions_and_prices_in, documents)

    async def preview(request: web.Request) -> Context:
        found, known = await read(request), (await view.refresh()).rows
        closes = await asyncio.to_thread(_by_ticker, found.prices)
        needed = (p.ticker for p in found.positions if p.type in ("equity", "future") and not p.unvalued)
        unpriced = [name for name in dict.fromkeys(needed) if name not in known and name not in closes]
        warm_up = view.config.warm_up
        return {"found": found, "closes": closes, "known": known, "unpriced": unpriced, "warm_up": warm_up}

    async def load(request: web.Request) -> Context:
        found, form = await read(request), await posted(request)
        names = ", ".join(each.filename for each in form.getall("file") if isinstance(each, web.FileField))
        names = names.encode(errors="replace").decode()
        files = f"{_contents(found)} from {names[:400]}{'…' * (len(names) > 400)}"
        note = dated_now(signed(FileLoad, filled(form), "comment", files=files))
        if flaw := note_flaw(note):
            raise InputError(flaw)
        receipt = await inbox.submit([note, *found.positions, *found.actual_pnl, *found.prices])
        causes = Counter((each.ticker, each.cause) for each in receipt.rejects)
        first = {(each.ticker, each.cause): each for each in reversed(receipt.rejects)}
        rejects = [(first[key], count) for key, count in causes.items()]
        return {"found": found, "contents": _contents(found), "receipt": receipt, "rejects": rejects}

    return [
        dialog_route("/form/upload/preview", "preview", preview, "POST"),
        dialog_route("/form/upload", "loaded", load, "POST"),
    ]


def _contents(found: PositionsAndPrices) -> str:
    kinds = {
        "close": len(found.prices),
        "position": len(found.positions),
        "actual profit": len(found.actual_pnl),
    }
    return ", ".join(words.counted(count, noun) for noun, count in kinds.items() if count)


def _by_ticker(prices: list[Price]) -> dict[str, list[Price]]:
    found = defaultdict(list)
    for price in prices:
        found[price.ticker].append(price)
    return dict(sorted(found.items()))
