"""The open, high, low and volume beside a close."""

import pytest

from tailwatch.files import back_adjusted

BAR = (10, 12, 9, 11, 500)


def bar_of(price):
    return price.open, price.high, price.low, price.close, price.volume


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close,Volume\n2024-01-02,10,12,9,11,500",
        "tanggal;pembukaan;tertinggi;terendah;penutupan;volume\n2024-01-02;10,0;12,0;9,0;11,0;500",
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-02,20,24,18,22,11,500",
        "date,close,high,low,open,adjClose,adjHigh,adjLow,adjOpen,adjVolume\n2024-01-02,2,3,1,2,11,12,9,10,500",
        "Price,Close,Close,High,High,Low,Low,Open,Open,Volume,Volume\nTicker,A,B,A,B,A,B,A,B,A,B\n"
        "Date,,,,,,,,,,\n2024-01-02,2,11,3,12,1,9,2,10,7,500",
    ],
)
def test_a_bar_is_read_on_the_scale_of_its_close(read, text):
    assert bar_of(read(text).prices[-1]) == BAR


def test_a_cell_that_is_no_number_is_missing_and_the_close_stands(read):
    found = read("Date,Open,High,Low,Close,Vol.\n2024-01-02,10,12,9,11,oops\n2024-01-03,,n/a,9,11,500")
    assert list(map(bar_of, found.prices)) == [(10, 12, 9, 11, None), (None, None, 9, 11, 500)]


def test_a_column_that_is_not_the_close_has_no_bar(read):
    [price] = read("Date,Open,High,Low,Close\n2024-01-02,10,12,9,11", column="Open").prices
    assert bar_of(price) == (None, None, None, 10, None)


def test_back_adjusting_scales_the_bar(read):
    text = "date,open,high,low,close,volume,split\n2024-01-02,20,24,18,22,500,1\n2024-01-03,11,12,10,11,9,2"
    assert bar_of(back_adjusted(read(text).prices)[0]) == BAR
