"""Mail through a server that insists on STARTTLS and a login, as a firm's does."""

import ssl
from urllib.parse import quote, urlsplit

import pytest
from aiosmtpd.smtp import AuthResult

from tailwatch.errors import TailwatchError
from tests.streams.notify.receivers import mail_server
from tests.streams.notify.test_sending import alert, deliver

PASSWORD = "p@ss/w0rd #1"


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_goes_only_over_trusted_tls_and_each_failure_names_its_cause(certificate, monkeypatch):
    logins = []

    def check(_server, _session, _envelope, _mechanism, given):
        logins.append((given.login.decode(), given.password.decode()))
        return AuthResult(success=logins[-1] == ("ana@example.com", PASSWORD), handled=False)

    def send(mailbox, password):
        port = urlsplit(mailbox.url).port
        login = f"{quote('ana@example.com')}:{quote(password, safe='')}"
        deliver(f"mailtos://{login}@example.com:{port}?smtp=127.0.0.1&to=cro@example.com", alert("C"))

    with mail_server() as plain, pytest.raises(TailwatchError, match="offers no STARTTLS"):
        send(plain, PASSWORD)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate.with_name("keystore.pem"))
    with mail_server(
        tls_context=tls, require_starttls=True, auth_required=True, authenticator=check
    ) as mailbox:
        with pytest.raises(TailwatchError, match="certificate is not trusted"):
            send(mailbox, PASSWORD)
        assert logins == []
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with pytest.raises(TailwatchError, match="refused the login"):
            send(mailbox, "wrong")
        send(mailbox, PASSWORD)
    assert (plain, [mail["To"] for mail in mailbox]) == ([], ["cro@example.com"])
