"""The part of the Schema Registry's HTTP API that readers and serializers use, on loopback."""

import base64
import io
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import fastavro


class RegistryServer:
    def __init__(self):
        self.answers = {}
        self.requests = []
        self.failure = None  # (status, body) to give in place of every answer
        self.login = None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def add(self, schema, kind="AVRO", subject=None, references=()):
        """The two framings of the schema's id: by number and by GUID."""
        number = len(self.answers) + 1
        guid = uuid.UUID(int=number * 0x1234567)
        answer = {"schema": schema if isinstance(schema, str) else json.dumps(schema), "references": list(references)}
        if kind != "AVRO":  # the registry leaves out the default type
            answer["schemaType"] = kind
        self.answers[f"/schemas/ids/{number}"] = self.answers[f"/schemas/guids/{guid}"] = answer
        if subject:
            self.answers[f"/subjects/{subject}/versions/1"] = answer | {"subject": subject, "version": 1, "id": number}
        return b"\0" + number.to_bytes(4), b"\1" + guid.bytes

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _register(self, url, sent):
        """Also the answer to a look-up. Each subject remembers only its latest schema."""
        subject = unquote(url.partition("?")[0].split("/")[2])
        prefix, guid = self.add(sent["schema"], sent["schemaType"], subject, sent.get("references") or ())
        return 200, sent | {
            "subject": subject,
            "version": 1,
            "id": int.from_bytes(prefix),
            "guid": str(uuid.UUID(bytes=guid[1:])),
        }

    def _answer(self, url, authorization):
        path = url if url in self.answers else url.partition("?")[0]  # an answer may be for one query alone
        self.requests.append(path)
        if self.login and authorization != f"Basic {base64.b64encode(self.login.encode()).decode()}":
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if self.failure:
            return self.failure
        if path in self.answers:
            answer = self.answers[path]
            is_text = isinstance(answer, dict) and answer.get("schemaType") == "PROTOBUF" and "=serialized" not in url
            return 200, answer | {"schema": 'syntax = "proto3";'} if is_text else answer
        if path.startswith("/schemas/"):
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _handler(registry):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self._send(*registry._answer(self.path, self.headers["Authorization"]))

            def do_POST(self):
                self._send(
                    *registry._register(self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                )

            def _send(self, status, answer):
                body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        return Handler


def avro(schema, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


def record_schema(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": each, "type": kind} for each, kind in fields.items()]}
