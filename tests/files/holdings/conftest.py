import textwrap

import pytest

from tailwatch.core.inputs import MAX_EVENT_BYTES, decode_input, encode_input
from tailwatch.files import ReadOptions, read_positions, read_positions_and_prices


class Read:
    """What a file gave. It is indexed by ticker."""

    def __init__(self, found):
        self.positions, self.notes = found.positions, "\n".join(found.notes)

    def __getitem__(self, ticker):
        (position,) = (p for p in self.positions if p.ticker == ticker)
        return position

    def all(self, field):
        return {getattr(position, field) for position in self.positions}

    def of(self, *fields):
        """These fields, by ticker."""
        values = {p.ticker: tuple(getattr(p, field) for field in fields) for p in self.positions}
        assert len(values) == len(self.positions)
        return {ticker: row[0] if len(row) == 1 else row for ticker, row in values.items()}


@pytest.fixture
def held(tmp_path):
    """Reads text as a file. It must give the same in a watched folder, and after a trip as events."""

    def read(text, name="held.csv", **options):
        path = tmp_path / name
        path.write_bytes(textwrap.dedent(text).lstrip("\n").encode() if isinstance(text, str) else text)
        found = read_positions(path, ReadOptions(**options))
        assert read_positions_and_prices([path], ReadOptions(**options)).positions == found.positions
        for position in found.positions:
            assert len(event := encode_input(position)) < MAX_EVENT_BYTES
            assert decode_input(event) == position
        return Read(found)

    return read
