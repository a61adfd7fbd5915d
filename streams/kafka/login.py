"""Logs in to a broker once, to learn why it cannot be done: the clients try again in silence."""

import asyncio
import socket
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

_REFUSED_TOKEN = "it refused the access token. Check the token's expiry, issuer, audience and scope"


def login_problem(
    sockets: Iterable[tuple[str, int]], settings: Mapping[str, Any], seconds: float
) -> str | None:
    """None if a broker lets the user in, or if none answers. `settings` are aiokafka's."""
    problem = None
    with ThreadPoolExecutor(1) as thread:  # the caller's may be running an event loop
        for host, port in sockets:
            attempt = thread.submit(asyncio.run, _problem(host, port, settings, seconds))
            with suppress(OSError):
                if not (problem := attempt.result()):
                    break
    return problem


async def _problem(host: str, port: int, settings: Mapping[str, Any], seconds: float) -> str | None:
    own = {name: value for name, value in settings.items() if name != "bootstrap_servers"}
    mechanism, connection = own.get("sasl_mechanism"), None
    try:
        connection = await create_conn(host, port, request_timeout_ms=seconds * 1000, **own)
        if not (await connection.send(MetadataRequest([]))).brokers:  # the reply to one who is not let in
            return _why_closed(own, has_connected=True)
    except errors.UnsupportedSaslMechanismError:
        return f"it does not take {mechanism}. Check --kafka-sasl"
    except errors.IllegalSaslStateError:
        return "this port takes no SASL login. Check --broker, or leave out --kafka-sasl"
    except errors.SaslAuthenticationFailed:
        if mechanism != "OAUTHBEARER":
            return "it refused the user or the password. Check --kafka-username and the password"
        return _REFUSED_TOKEN
    except (TimeoutError, ConnectionRefusedError, socket.gaierror):
        raise
    except (errors.KafkaError, OSError, ValueError):
        return _why_closed(own, has_connected=connection is not None)
    finally:
        if connection:
            connection.close()
    return None


def _why_closed(settings: Mapping[str, Any], has_connected: bool) -> str:
    """A broker gives no reason when it hangs up, but the step at which it does so tells."""
    mechanism = settings.get("sasl_mechanism")
    if has_connected and mechanism == "OAUTHBEARER":  # aiokafka takes the broker's refusal for consent
        return _REFUSED_TOKEN
    if has_connected and not mechanism:
        return "it hung up, as it does when it wants a login. Check --kafka-sasl"
    if settings["ssl_context"]:
        return "it hung up, as it does without a client certificate that it trusts. Check --kafka-cert-file"
    return "it hung up, as it does on a port that speaks TLS. Check --broker and --kafka-tls"
