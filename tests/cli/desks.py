"""`tailwatch serve` as a process of its own."""

import json
import sys
import urllib.error
import urllib.request

from tailwatch.deploy.local.service import LocalHttpService


class LocalDesk(LocalHttpService):
    name = "The desk"
    ready_path = "/readyz"

    def __init__(self, folder, *flags):
        super().__init__(folder)
        self.flags = flags

    def prepare(self):
        serve = [sys.executable, "-m", "tailwatch", "serve", "--data", str(self.folder / "data")]
        return [*serve, "--port", str(self.port), *self.flags]

    def request(self, path, body=None, **headers):
        """The status, and the reply as JSON or text."""
        request = urllib.request.Request(f"http://{self.address}{path}", body, headers)
        try:
            reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=300)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            text = reply.read().decode()
            return reply.status, json.loads(text) if "json" in reply.headers["Content-Type"] else text

    def post(self, body, query=""):
        return self.request(f"/api/prices{query}", body)

    def events(self, query=""):
        """All but the alerts that come from the clock."""
        found, after = [], 0
        while page := self.request(f"/api/events?after={after}&{query}")[1]:
            if not page["events"]:
                break
            found, after = found + page["events"], page["next"]
        return [event for event in found if event.get("name") != "stale"]
