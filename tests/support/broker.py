"""Real Apache Kafka for tests, benchmarks and `make kafka`: in a container, or as local Java processes."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

POM = Path(__file__).with_name("kafka-pom.xml")
CACHE = Path(__file__).parents[2] / ".cache"
IMAGE = "apache/kafka:4.1.1"

# So that sessions, transactions and compaction play out in seconds.
QUICK = {
    "group.min.session.timeout.ms": 1000,
    "group.consumer.min.session.timeout.ms": 1000,
    "group.consumer.session.timeout.ms": 5000,
    "group.consumer.min.heartbeat.interval.ms": 200,
    "group.consumer.heartbeat.interval.ms": 500,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "log.cleaner.backoff.ms": 500,
}


class NoBrokerError(Exception):
    pass


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def kafka_classpath():
    """Fetches the broker's jars the first time."""
    if not shutil.which("java"):
        raise NoBrokerError("a local broker needs Java 17 or newer and Maven, and `java` is not on PATH")
    jars = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    CACHE.mkdir(exist_ok=True)
    with (CACHE / "kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            if not shutil.which("mvn"):
                raise NoBrokerError("a local broker needs Maven to fetch its jars, and `mvn` is not on PATH")
            partial = jars.with_suffix(".partial")
            command = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            fetched = subprocess.run(command, capture_output=True, text=True, timeout=540)
            if fetched.returncode:
                raise NoBrokerError(f"Maven could not fetch the broker's jars:\n{fetched.stdout[-2000:]}")
            partial.rename(jars)
    return f"{jars}/*"


def usual_settings(controllers, node):
    copies = len(controllers)
    return {
        "process.roles": "broker,controller",
        "node.id": node,
        "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{port}" for n, port in enumerate(controllers)),
        "controller.listener.names": "CONTROLLER",
        "auto.create.topics.enable": "false",
        "default.replication.factor": copies,
        "min.insync.replicas": min(copies, 2),
        "offsets.topic.replication.factor": copies,
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": copies,
        "transaction.state.log.min.isr": min(copies, 2),
        "transaction.state.log.num.partitions": 1,
        "group.initial.rebalance.delay.ms": 0,
    }


class LocalCluster:
    """Brokers on loopback. `settings` go into each server.properties, and `format_options` to the storage tool."""

    def __init__(
        self, brokers=1, settings=QUICK, ports=None, format_options=(), java_options=(), plugins=(), own_settings=None
    ):
        self.ports = ports or [free_port() for _ in range(brokers)]
        self.servers = ",".join(f"127.0.0.1:{port}" for port in self.ports)
        self._controllers = [free_port() for _ in self.ports]
        self._settings = [settings | own for own in own_settings or [{}] * len(self.ports)]
        self._format_options = format_options
        # Short-lived test brokers spend more on the optimising compiler than they gain from it.
        frugal = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC") if settings else ()
        self._java = [
            "java",
            "-Xmx1g",
            *frugal,
            *java_options,
            "-cp",
            os.pathsep.join([kafka_classpath(), *map(str, plugins)]),
        ]
        self._processes = {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="nougat-kafka-"))
        try:
            for node in range(len(self.ports)):
                self._format(node)
            for node in range(len(self.ports)):
                self.start(node)
            self.wait_until_up()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in list(self._processes):
            self.kill(node)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, node):
        with (self.folder / f"{node}.log").open("a") as log:
            command = [*self._java, "kafka.Kafka", self.folder / f"{node}.properties"]
            self._processes[node] = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def kill(self, node):
        process = self._processes.pop(node)
        process.kill()
        process.wait()

    def stop(self, node):
        process = self._processes[node]
        process.terminate()
        process.wait(120)
        del self._processes[node]

    def wait_until_up(self, seconds=120):
        """Until every broker is registered and every replica is in sync."""
        admin = AdminClient({"bootstrap.servers": self.servers, "log_level": 0, "reconnect.backoff.max.ms": 300})
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and all(process.poll() is None for process in self._processes.values()):
            with contextlib.suppress(KafkaException):
                found = admin.list_topics(timeout=1)
                partitions = [each for topic in found.topics.values() for each in topic.partitions.values()]
                in_sync = all(each.leader >= 0 and len(each.isrs) == len(each.replicas) for each in partitions)
                if len(found.brokers) == len(self.ports) and in_sync:
                    return
            time.sleep(0.2)
        raise RuntimeError(f"Kafka did not come up:\n{(self.folder / '0.log').read_text()[-3000:]}")

    def _format(self, node):
        listener = f"PLAINTEXT://127.0.0.1:{self.ports[node]}"
        own = {"listeners": "{listeners}", "advertised.listeners": listener, "log.dirs": self.folder / f"data-{node}"}
        settings = usual_settings(self._controllers, node) | own | self._settings[node]
        # A caller's own `listeners` can name the usual ones as {listeners}.
        usual = f"{listener},CONTROLLER://127.0.0.1:{self._controllers[node]}"
        settings["listeners"] = settings["listeners"].format(listeners=usual)
        path = self.folder / f"{node}.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        arguments = ["format", "-t", "nougat-worker-testing0", "-c", path, *self._format_options]
        done = subprocess.run([*self._java, "kafka.tools.StorageTool", *arguments], capture_output=True, text=True)
        if done.returncode:
            raise NoBrokerError(f"Kafka's storage tool failed; it needs Java 17 or newer:\n{done.stderr[-2000:]}")


def docker_answers():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


def container_for(port, controller=9093):
    """Not yet started. It has the same port inside and outside, and the settings of a local broker."""
    from testcontainers.core.container import DockerContainer

    controller += controller == port
    settings = usual_settings([controller], 0) | QUICK
    settings["listeners"] = f"PLAINTEXT://:{port},CONTROLLER://127.0.0.1:{controller}"
    settings["advertised.listeners"] = f"PLAINTEXT://127.0.0.1:{port}"
    container = DockerContainer(IMAGE)
    for name, value in settings.items():
        container.with_env(f"KAFKA_{name.upper().replace('.', '_')}", str(value))
    container.ports[str(port)] = ("127.0.0.1", port)  # `with_bind_ports` would open it on every interface
    return container


@contextlib.contextmanager
def any_broker(port=None):
    """The address of one broker: in a container where Docker answers, unless NOUGAT_BROKER is `local` or a port."""
    choice = os.environ.get("NOUGAT_BROKER", "")
    if choice.isdigit():
        yield f"127.0.0.1:{choice}"  # from `make kafka`
    elif choice != "local" and docker_answers():
        port = port or free_port()
        with container_for(port):
            admin = AdminClient({"bootstrap.servers": f"127.0.0.1:{port}", "log_level": 0})
            admin.list_topics(timeout=120)
            yield f"127.0.0.1:{port}"
    else:
        with LocalCluster(ports=port and [port]) as cluster:
            yield cluster.servers


def main():
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 9092
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        sys.exit(f"Port {port} is in use. Choose another: make kafka PORT=19092")
    try:
        with any_broker(port) as servers:
            print(f"Kafka is up at {servers}. Ctrl-C stops it and deletes its data.", flush=True)
            signal.pause()
    except NoBrokerError as error:
        sys.exit(f"No Docker engine answers, and {error}.")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
