"""A real Alertmanager with the shipped configuration, and the webhook that it pages."""

import json
import threading
import urllib.request
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

from tests.deploy.tools import DEPLOY, tool
from tests.support.broker import free_port
from tests.support.loopback import direct, get_json
from tests.support.pipeline import COMMAND, WorkerProcess, wait_until

SHIPPED = DEPLOY / "alertmanager/alertmanager.yml"


def hurried(webhook_url, inhibit_rules=()):
    """The shipped configuration, with waits of a second."""
    config = yaml.safe_load(SHIPPED.read_text())
    config["route"]["routes"][0] |= {"group_wait": "1s", "group_interval": "1s"}
    config["receivers"][0]["webhook_configs"][0]["url"] = webhook_url
    return yaml.safe_dump(config | {"inhibit_rules": list(inhibit_rules)})


class Webhook(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self):
        pages = self.pages = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                pages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def about(self, key):
        return [page for page in self.pages if page["groupLabels"].get("key") == key]

    def statuses(self, key):
        return [page["status"] for page in self.about(key)]

    def wait_for(self, key, status="firing"):
        wait_until(lambda: status in self.statuses(key), f"a page that {key} is {status}", 60)
        return self.about(key)[self.statuses(key).index(status)]


class Alertmanager:
    def __init__(self, folder, webhook_url, web_config=None, port=None, inhibit_rules=()):
        folder.mkdir(exist_ok=True)
        address = f"127.0.0.1:{port or free_port()}"
        self.url = f"{'https' if web_config else 'http'}://{address}"
        self._folder, self.process = folder, None
        (folder / "alertmanager.yml").write_text(hurried(webhook_url, inhibit_rules))
        (folder / "web.yml").write_text(yaml.safe_dump(web_config or {}))
        self._options = [
            f"--config.file={folder}/alertmanager.yml",
            f"--web.config.file={folder}/web.yml",
            f"--storage.path={folder}/data",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
        ]

    def start(self):
        self.process = WorkerProcess([tool("prometheus-alertmanager"), *self._options], self._folder / "log")
        self.process.wait_for_log("Listening on")
        return self

    def close(self):
        if self.process:
            self.process.kill()

    def alerts(self):
        return get_json(f"{self.url}/api/v2/alerts")

    def firing_keys(self):
        return {alert["labels"].get("key") for alert in self.alerts()}

    def silence(self, **labels):
        return self.silence_by([{"name": name, "value": value, "isRegex": False} for name, value in labels.items()])

    def silence_by(self, matchers):
        now = datetime.now(UTC)
        silence = {
            "matchers": matchers,
            "startsAt": now.isoformat(),
            "endsAt": (now + timedelta(hours=1)).isoformat(),
            "createdBy": "test",
            "comment": "planned work",
        }
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self.url}/api/v2/silences", json.dumps(silence).encode(), headers)
        with direct.open(request, timeout=30) as answer:
            return json.load(answer)["silenceID"]


def start_notify(pipeline, **settings):
    command = [*COMMAND, "notify", "-c", pipeline.config_file(notify=settings), "--listen", "127.0.0.1:0"]
    pipeline.workers.append(WorkerProcess(command, pipeline.folder / f"notify-{len(pipeline.workers)}.log"))
    return pipeline.workers[-1]
