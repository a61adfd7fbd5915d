"""A local HTTP server that stands in for a token endpoint or a schema registry."""

import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class StandIn:
    """A subclass's `answer(path, headers, body)` gives a status and a document. Set `is_away` to hang up."""

    def __init__(self, keystore=None):
        self.is_away, self.requests, outer = False, 0, self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                outer.requests += 1
                if not outer.is_away:
                    body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                    status, document = outer.answer(self.path, self.headers, body)
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(json.dumps(document).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if keystore:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(keystore)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(keystore)}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
