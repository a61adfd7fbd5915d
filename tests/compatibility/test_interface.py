from tests.compatibility.interface import SNAPSHOT, interface


def test_nothing_that_was_offered_has_gone_and_everything_new_is_on_record():
    offered, now = set(SNAPSHOT.read_text().splitlines()), interface()
    assert sorted(offered - now) == [], "Programs rely on these: put them back."
    assert sorted(now - offered) == [], "Run: python -m tests.compatibility.interface"
