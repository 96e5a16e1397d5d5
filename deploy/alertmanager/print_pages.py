"""Stands in for a pager: prints what Alertmanager sends to its webhook. It needs only Python.

python3 print_pages.py [HOST:PORT]
"""

import contextlib
import json
import signal
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Printer(BaseHTTPRequestHandler):
    def do_POST(self):
        page = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        about = " ".join(value for name, value in page["groupLabels"].items() if name != "incident")
        lines = [f"{page['status'].upper()} {about}"]
        for alert in page["alerts"]:
            severity, notes = alert["labels"].get("severity"), alert["annotations"]
            lines.append(f"  {alert['status']}, {severity}: {notes.get('summary')}")
            lines += [f"    {notes[name]}" for name in ("chart", "runbook_url") if name in notes]
        print("\n".join(lines), flush=True)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


host, _, port = (sys.argv[1:] or ["127.0.0.1:9468"])[0].rpartition(":")
signal.signal(signal.SIGTERM, signal.default_int_handler)
with contextlib.suppress(KeyboardInterrupt), HTTPServer((host, int(port)), Printer) as server:
    print(f"Waiting for pages on http://{host}:{port}/", flush=True)
    server.serve_forever()
