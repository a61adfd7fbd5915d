import pytest

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import TokenEndpoint, TokenFile, oauth
from tests.services.logins import Issuer, access_token


def test_a_token_is_renewed_early_and_serves_to_its_end_while_the_endpoint_is_away(monkeypatch):
    with Issuer("desk", "secret", 100) as issuer:
        endpoint = TokenEndpoint(issuer.url, "desk", "secret", "kafka risk", None)

        def token_at(seconds):
            monkeypatch.setattr(oauth.time, "time", lambda: seconds)
            return endpoint.token()

        assert [token_at(1000), token_at(1079), token_at(1081)] == [issuer.issued[n] for n in (0, 0, 1)]
        issuer.is_away = True
        assert token_at(1180) == issuer.issued[1]
        with pytest.raises(TailwatchError, match="does not answer"):
            token_at(1182)
        issuer.is_away = False
        assert token_at(1184) == issuer.issued[2]


def test_without_a_stated_life_a_web_token_has_its_own():
    assert oauth._life_of(access_token("desk", 500), {}) == pytest.approx(500, abs=60)
    assert oauth._life_of("opaque", {"expires_in": "3599"}) == 3599
    assert oauth._life_of("opaque", {}) == oauth.UNKNOWN_LIFE_SECONDS


def test_a_token_file_is_read_anew_and_must_hold_only_a_token(tmp_path):
    source = TokenFile(file := tmp_path / "token")
    for token in ("first", "second"):
        file.write_text(f"\ufeff{token}\r\n", encoding="utf-8")
        assert source.token() == token
    file.write_text('{"access_token": "third"}')
    with pytest.raises(TailwatchError, match="nothing else"):
        source.token()
