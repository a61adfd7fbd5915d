"""Access tokens, and the rights that docs/access.md lists."""

import base64
import json
import re
import time
import uuid
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qs, unquote_plus

from kafka import KafkaAdminClient
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from tests.services.stand_in import StandIn
from tests.services.waiting import eventually

MANUAL = Path(__file__).parents[2] / "docs" / "access.md"


def access_token(user, seconds=3600):
    """Unsigned, as Kafka's built-in validator takes them. It checks the expiry, and `sub` is the user."""
    parts = {"alg": "none"}, {"sub": user, "iat": time.time() - 60, "exp": time.time() + seconds}
    return "".join(base64.urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip("=") + "." for p in parts)


class Issuer(StandIn):
    """The client-credentials grant of RFC 6749."""

    def __init__(self, client, secret, seconds, keystore=None):
        super().__init__(keystore)
        self._login, self.seconds, self.issued = [client, secret], seconds, []

    def answer(self, path, headers, body):
        login = base64.b64decode(headers["Authorization"].removeprefix("Basic ")).decode()
        if list(map(unquote_plus, login.split(":"))) != self._login:
            return 401, {"error": "invalid_client", "error_description": f"No such client: {login}"}
        if parse_qs(body.decode()) != {"grant_type": ["client_credentials"], "scope": ["kafka risk"]}:
            return 400, {"error": "invalid_scope"}
        self.issued.append(access_token(self._login[0], self.seconds))
        return 200, {"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.seconds}


def listed_rights():
    """For each name in the manual's table, its rights as (operation, kind of resource, short name)."""
    table = MANUAL.read_text().partition("| command | Write | Read | on the group |")[2].partition("\n\n")[0]
    listed = {}
    for row in table.splitlines()[2:]:
        names, write, read, group = row.split("|")[1:5]
        rights = {("Write", "topic", topic) for topic in re.findall(r"\w+", write)}
        rights |= {("Read", "topic", topic) for topic in re.findall(r"\w+", read)}
        rights |= {(operation, "group", "workers") for operation in re.findall(r"\w+", group)}
        listed |= dict.fromkeys(re.findall(r"`(.+?)`", names), frozenset(rights))
    return listed


def grant(kafka, rights, user=None):
    """Gives the rights to a user, new by default, and returns its name once the broker has them."""
    user = user or uuid.uuid4().hex
    acls = [
        ACL(
            f"User:{user}",
            "*",
            ACLOperation[re.sub("(?<=.)(?=[A-Z])", "_", operation).upper()],
            ACLPermissionType.ALLOW,
            ResourcePattern(ResourceType[kind.upper()], kafka.prefix + name),
        )
        for operation, kind, name in rights
    ]
    if acls:
        with closing(kafka.open(KafkaAdminClient)) as admin:
            assert not admin.create_acls(acls)["failed"]
            eventually(lambda: all(admin.describe_acls(acl)[0] for acl in acls))
    return user
