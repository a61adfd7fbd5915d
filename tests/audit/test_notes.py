import datetime as dt
import itertools
import random

import pytest

from tailwatch.audit import latest_alerts, read_notes, resolve_note, restated_figures
from tailwatch.core.events import Action, Alert, BookForecast, DeskAction, Forecast, Reject, encode
from tailwatch.core.inputs import (
    Acknowledge,
    Annotate,
    Command,
    Position,
    Reload,
    SignOff,
    decode_input,
    encode_input,
)
from tailwatch.errors import InputError
from tailwatch.queries import DeskNotes
from tests.audit.desks import by_date, record_of, take, with_falls
from tests.monitor.markets import changed, only, run, simulated

AT = dt.datetime(2024, 12, 30, 17, 5, tzinfo=dt.UTC)
FIRST, SECOND = with_falls(300, {295: -0.08}), simulated(300, 2, "BBB")
DAY = FIRST[296].date
IDS = itertools.count()
HELD = [Position("firm/desk", "AAA", 100), Position("firm/desk", "BBB", 50)]


def signed(folder, date=DAY, by="ann"):
    take(folder, [resolve_note(record_of(folder), SignOff(date=date, by=by, at=AT, id=str(next(IDS))))])


def corrected(price):
    return changed(price, close=price.close * 1.01, correction=True)


@pytest.fixture
def events(tmp_path):
    return take(tmp_path, [*HELD, *by_date(FIRST[:299], SECOND[:299])])


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        ([corrected(SECOND[290]), FIRST[299], SECOND[299]], {"BBB", "firm", "firm/desk"}),
        ([corrected(SECOND[296])], {"BBB", "firm", "firm/desk"}),
        ([Position("firm/desk", "AAA", 500, date=FIRST[294].date)], {"firm", "firm/desk"}),
        ([corrected(SECOND[297])], set()),
        ([Position("firm/desk", "AAA", 500), Command("AAA", "refit")], set()),
        ([FIRST[299], SECOND[299], *FIRST[280:], Annotate(ticker="AAA", date=DAY, cause="news")], set()),
    ],
)
def test_a_day_is_flagged_if_and_only_if_its_figures_are_published_again(tmp_path, events, inputs, names):
    signed(tmp_path)
    later = take(tmp_path, inputs)

    def var_of(published):
        figures = (e for e in only(Forecast | BookForecast, published) if e.as_of == DAY)
        return {e.ticker or e.book: e.levels[-1].var for e in figures}

    before, after = var_of(events), var_of(later)
    assert after.keys() == names
    notes = read_notes(record_of(tmp_path))
    day = notes.sign_off(DAY)
    assert (day.state, day.by, day.at) == ("restated" if names else "signed", "ann", AT)
    assert {change.name for change in day.changes} == names
    figures = restated_figures(record_of(tmp_path), DAY, notes.changes_since_sign_off(DAY))
    assert {f.name: (f.signed_var, f.var) for f in figures if f.level == 0.99} == {
        name: (before[name], after[name]) for name in names
    }


@pytest.mark.usefixtures("events")
def test_signing_again_covers_the_changes_so_far_and_keeps_the_first_signature(tmp_path):
    signed(tmp_path)
    restated = take(tmp_path, [corrected(SECOND[290])])
    signed(tmp_path, by="bob")
    day = read_notes(record_of(tmp_path)).sign_off(DAY)
    assert (day.state, day.by, [each.by for each in day.earlier]) == ("signed", "bob", ["ann"])
    take(tmp_path, [corrected(SECOND[291])])
    notes = read_notes(record_of(tmp_path))
    figure = restated_figures(record_of(tmp_path), DAY, notes.changes_since_sign_off(DAY))[-1]
    [as_signed] = [e for e in only(Forecast, restated) if e.as_of == DAY]
    assert (figure.name, figure.signed_var) == ("BBB", as_signed.levels[-1].var)


@pytest.mark.usefixtures("events")
def test_a_sign_off_names_those_still_to_come_and_needs_a_figure(tmp_path):
    take(tmp_path, [FIRST[299]])
    signed(tmp_path, FIRST[299].date)
    assert read_notes(record_of(tmp_path)).sign_off(FIRST[299].date).without == "firm, firm/desk, BBB"
    saturday = DAY - dt.timedelta(DAY.weekday() + 2)
    for date, said in {
        FIRST[10].date: f"The first are of {FIRST[250].date}",
        dt.date(2030, 1, 1): f"The latest are of {FIRST[299].date}",
        saturday: f"nearest are of {saturday - dt.timedelta(1)} and {saturday + dt.timedelta(2)}",
    }.items():
        with pytest.raises(InputError, match=f"no figure of {date}.*{said}"):
            signed(tmp_path, date)


@pytest.mark.usefixtures("events")
def test_a_reload_or_a_deleted_close_is_flagged_unless_it_changes_nothing(tmp_path):
    def after(*inputs):
        for date in (DAY, SECOND[298].date):
            signed(tmp_path, date)
        take(tmp_path, inputs)
        notes = read_notes(record_of(tmp_path))
        figures = restated_figures(record_of(tmp_path), DAY, notes.changes_since_sign_off(DAY))
        return notes.signed_dates(only_restated=True), {f.name: f for f in figures if f.level == 0.99}

    both = [SECOND[298].date, DAY]
    assert after(Reload.of("BBB", SECOND[:299])) == ([], {})
    flagged, figures = after(Reload.of("BBB", [*SECOND[:200], corrected(SECOND[200]), *SECOND[201:299]]))
    assert flagged == both and figures.keys() == {"BBB", "firm", "firm/desk"}
    assert all(each.signed_var and each.var and each.signed_var != each.var for each in figures.values())
    assert after(Command("BBB", "delete", date=SECOND[298].date)) == (both[:1], {})
    flagged, gone = after(Command("BBB", "delete", date=DAY))
    assert flagged == both and (gone["BBB"].signed_var, gone["BBB"].var) == (figures["BBB"].var, None)


def test_an_acknowledgement_needs_a_firing_alert(tmp_path, events):
    alerts = {alert.state: alert for alert in latest_alerts(record_of(tmp_path))}
    firing = alerts["firing"]
    take(tmp_path, [resolve_note(record_of(tmp_path), Acknowledge(key=firing.key, by="ann", at=AT))])
    assert read_notes(record_of(tmp_path)).acknowledgement(firing.key).by == "ann"
    with pytest.raises(InputError, match=f"No firing alert has the key .* Did you mean .*{firing.key}"):
        resolve_note(record_of(tmp_path), Acknowledge(key=firing.key + "1"))
    take(tmp_path, [Command("AAA", "retire")])
    [ended, *_] = (a for a in latest_alerts(record_of(tmp_path)) if a.ticker == "AAA")
    with pytest.raises(InputError, match="no longer fires"):
        resolve_note(record_of(tmp_path), Acknowledge(key=ended.key))


def test_an_acknowledgement_belongs_to_one_firing():
    said = {"ticker": "AAA", "key": "k", "name": "stale", "severity": "warning", "message": ""}
    firing, resolved = (Alert(id=s, state=s, since=DAY, date=DAY, **said) for s in ("firing", "resolved"))
    first, second = run([Acknowledge(key="k", by=by, at=AT) for by in ("ann", "bob")])
    notes, seen = DeskNotes(), []
    for stamp, event in enumerate([firing, first, firing, resolved, firing, first, second], 1):
        notes.add(stamp, event)
        seen.append(getattr(notes.acknowledgement("k"), "by", None))
    assert seen == [None, "ann", "ann", "ann", None, None, "bob"]


def test_partitions_may_be_read_in_any_order_and_events_may_repeat():
    [sign_off] = run([SignOff(date=DAY, at=AT)])
    changes = [Action(id=n, ticker=n, date=DAY, action="correction", by="feed", message="") for n in "ABCD"]
    stamped = list(enumerate([*changes[:2], sign_off, *changes[2:]], 1))
    for seed in range(20):
        notes = DeskNotes()
        for stamp, event in random.Random(seed).sample(stamped, len(stamped)):
            notes.add(stamp, event)
        for stamp, event in stamped:  # a rebuild publishes them again
            notes.add(stamp + 10, event)
        day = notes.sign_off(DAY)
        assert (sorted(change.name for change in day.changes), day.earlier) == (["C", "D"], [])


def test_a_note_on_the_topic_is_one_event_or_one_reject():
    note = SignOff(date=DAY, by="ann", comment="fine", at=AT)
    first, again = run([decode_input(encode_input(note))] * 2)
    assert isinstance(first, DeskAction) and encode(first) == encode(again)
    for fields, said in (
        ({"command": "sign_off", "date": "2024-12-30"}, 'Add "at"'),
        ({"command": "sign_off", "date": "2024-12-30", "at": "2024-12-30T17:00:00"}, "timezone"),
        ({"command": "sign_off", "date": "0001-01-01", "at": AT}, "Check the date"),
        ({"command": "acknowledge", "key": " ", "at": AT}, "key must be"),
        ({"command": "acknowledge", "key": "k", "by": "", "at": AT}, "author must be"),
    ):
        [event] = run([decode_input(encode(fields))])
        assert isinstance(event, Reject) and said in event.message
