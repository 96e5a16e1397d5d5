"""The broker for machines with Docker, as far as it can be tried with no engine."""

from unittest import mock

from docker.models.containers import _create_container_args

from tests.support import broker
from tests.support.pipeline import ROOT


def test_docker_would_be_asked_for_the_composed_image_on_loopback(monkeypatch):
    monkeypatch.setattr("testcontainers.core.container.DockerClient", mock.Mock())
    container = broker.container_for(9092)
    asked = {"image": container.image, "ports": container.ports, "environment": container.env, "version": "1.44"}
    bindings = _create_container_args(asked)["host_config"]["PortBindings"]
    assert bindings == {"9092/tcp": [{"HostIp": "127.0.0.1", "HostPort": "9092"}]}
    assert f"image: {container.image}" in (ROOT / "docker-compose.yml").read_text()


def test_kafka_starts_with_the_containers_settings(local_kafka, monkeypatch):
    monkeypatch.setattr("testcontainers.core.container.DockerClient", mock.Mock())
    port = broker.free_port()
    given = broker.container_for(port, broker.free_port()).env
    settings = {name.removeprefix("KAFKA_").lower().replace("_", "."): value for name, value in given.items()}
    settings["listeners"] = settings["listeners"].replace("://:", "://127.0.0.1:")  # only a container's are all its own
    with local_kafka(settings=settings, ports=[port]) as cluster:
        assert cluster.servers == f"127.0.0.1:{port}"
