"""Runs the services of docker-compose.yml from their own commands and files, all but Grafana."""

import contextlib
import re
import time
from types import SimpleNamespace

import pytest
import yaml

from nougat_worker.cli.run.processes import EXIT_MARGIN_SECONDS
from nougat_worker.config.loading import load_config
from tests.console.events import get
from tests.deploy.containers import Ports, has_compiled
from tests.deploy.prometheus import Prometheus, alert_rules, dashboard, dashboard_queries, selectors
from tests.deploy.stack import Kafka, compose_services, health_check, mounted, start_pager
from tests.deploy.tools import DEPLOY
from tests.support.alertmanager import SHIPPED, Alertmanager
from tests.support.loopback import get_json
from tests.support.pipeline import wait_until

SCALE = {"cards-worker": 2}
JOBS = ("nougat-cards", "nougat-satellite")


@pytest.fixture(scope="module")
def services():
    return compose_services()


@pytest.fixture(scope="module")
def stack(services, local_kafka, start_container, tmp_path_factory):
    """As `docker compose up --scale cards-worker=2`: each service starts once those that it depends on are healthy."""
    ports, containers = Ports(), {}

    def wait_until_healthy(name):
        for container in containers.get(name, ()):
            wait_until(lambda each=container: each.passes(health_check(services[name])) or time.sleep(0.3), name)

    with contextlib.ExitStack() as cleanup:
        kafka = Kafka(services["kafka"], ports, tmp_path_factory.mktemp("kafka"))
        cleanup.callback(kafka.kill)
        kafka.wait_until_healthy()
        pager = start_pager(services["pager"], ports, tmp_path_factory.mktemp("pager"))
        cleanup.callback(pager.kill)
        webhook = ports.localized(yaml.safe_load(SHIPPED.read_text())["receivers"][0]["webhook_configs"][0]["url"])
        port = ports[services["alertmanager"]["ports"][0]["target"]]
        alertmanager = Alertmanager(tmp_path_factory.mktemp("alertmanager"), webhook, port=port)
        cleanup.callback(alertmanager.close)
        alertmanager.start()
        ours = {name: service for name, service in services.items() if "build" in service}
        for name in sorted(ours, key=lambda name: "feeds" in ours[name]["depends_on"]):
            for needed in ours[name]["depends_on"]:
                wait_until_healthy(needed)
            files = {path.name: path.read_text() for path in mounted(ours[name], "/etc/nougat").iterdir()}
            containers[name] = [
                start_container(ours[name]["command"], files=files, shared_ports=ports)
                for _ in range(SCALE.get(name, 1))
            ]
        found = containers | {"alertmanager": [SimpleNamespace(ports=ports)]}
        assets = services["prometheus"]["command"][-1].removeprefix("--web.user-assets=")
        prometheus = Prometheus(tmp_path_factory.mktemp("prometheus"), found, mounted(services["prometheus"], assets))
        cleanup.callback(prometheus.kill)
        for name in containers:
            wait_until_healthy(name)
        wait_until(lambda: len(prometheus.values("rate(nougat_scored_total[5s]) > 0")) == 3, "every worker to score")
        yield SimpleNamespace(containers=containers, prometheus=prometheus, pager=pager, alertmanager=alertmanager)


def test_every_published_port_is_on_loopback(services):
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", ())} == {"127.0.0.1"}


def test_workers_can_be_scaled_scraped_and_stopped_in_time(services):
    workers = [service for service in services.values() if (service.get("command") or [""])[0] == "run"]
    assert len(workers) == len(JOBS)
    for worker in workers:
        config = load_config(mounted(worker, worker["command"][-1]))
        assert not {"ports", "container_name"} & worker.keys()
        assert "group.instance.id" not in config.kafka
        assert config.http.listen == "0.0.0.0:9464"
        grace = int(worker["stop_grace_period"].removesuffix("s"))
        assert grace > config.checkpoint.handover_seconds + EXIT_MARGIN_SECONDS


def test_grafana_is_provisioned_with_the_dashboard_and_this_prometheus(services):
    grafana = services["grafana"]

    def provisioned(kind):
        (file,) = mounted(grafana, f"/etc/grafana/provisioning/{kind}").iterdir()
        return yaml.safe_load(file.read_text())

    home = mounted(grafana, grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home in mounted(grafana, provisioned("dashboards")["providers"][0]["options"]["path"]).iterdir()
    (source,) = provisioned("datasources")["datasources"]
    assert source["url"] == f"http://prometheus:{services['prometheus']['ports'][0]['target']}"
    scraping = yaml.safe_load(mounted(services["prometheus"], "/etc/prometheus/prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == scraping["global"]["scrape_interval"]


def test_scaled_workers_share_the_partitions(stack):
    live = 'nougat_partitions{job="nougat-cards", phase="live"}'
    assert wait_until(
        lambda: sorted(stack.prometheus.values(live)) == [2, 3], "two workers to share the input and the rates"
    )
    assert stack.prometheus.values("sum(nougat_rejected_total)") == [0]


def test_each_console_shows_its_pipeline_on_the_published_port(stack, services):
    for name, key in (("cards-console", "bookshop"), ("satellite-console", "SAT1")):
        port = stack.containers[name][0].ports[services[name]["ports"][0]["target"]]
        url = f"http://127.0.0.1:{port}/data/overview?search={key}"
        assert wait_until(lambda url=url: get_json(url)["keys"], f"{name} to know {key}")[0]["key"] == key


def test_a_planted_change_is_paged_with_a_link_that_the_console_follows(stack, services):
    assert mounted(services["alertmanager"], "/etc/alertmanager/alertmanager.yml") == SHIPPED
    link = stack.pager.wait_for_log(r"FIRING .*bookshop.*\n.*amount.*\n +(http\S+)")[1]
    address, _, place = link.partition("#")
    (port,) = services["cards-console"]["ports"]
    assert address == stack.containers["cards-notify"][0].ports.localized(f"http://127.0.0.1:{port['published']}/")
    console = f"http://127.0.0.1:{stack.containers['cards-console'][0].ports[port['target']]}"
    assert get_json(f"{console}/data/chart?{place}")["alarm"]["key"] == "bookshop"


@pytest.mark.parametrize("job", JOBS)
def test_every_dashboard_query_has_something_to_draw(stack, job):
    (pipelines,) = [each["query"] for each in dashboard()["templating"]["list"] if each["name"] == "job"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", pipelines).groups()
    assert job in stack.prometheus.ask(f"label/{label}/values", **{"match[]": metric})
    for query in dashboard_queries(job):
        assert wait_until(lambda query=query: stack.prometheus.values(query), query, 30)


def test_every_rule_reads_series_that_exist_and_none_fires(stack):
    for name, query in alert_rules().items():
        assert selectors(query), name
        assert [selector for selector in selectors(query) if not stack.prometheus.values(selector)] == [], name
    wait_until(lambda: not stack.prometheus.values('ALERTS{alertstate="firing"}'), "the stack to settle", 30)
    (group,) = stack.prometheus.ask("rules")["groups"]
    assert {rule["name"]: rule["health"] for rule in group["rules"]} == dict.fromkeys(alert_rules(), "ok")


def test_the_query_that_kubernetes_scales_on_gives_one_number(stack):
    triggers = yaml.safe_load((DEPLOY / "kubernetes/autoscaled/scaling.yaml").read_text())["spec"]["triggers"]
    (query,) = [trigger["metadata"]["query"] for trigger in triggers if trigger["type"] == "prometheus"]
    assert len(stack.prometheus.values(query)) == 1


def test_the_services_stop_cleanly_having_compiled_nothing_and_are_missed(stack):
    """Last, since it takes the stack down."""
    no_workers = alert_rules()["NougatNoWorkers"]
    assert stack.prometheus.values(no_workers) == []
    for containers in stack.containers.values():
        for container in containers:
            container.stop()
            assert not has_compiled(container.log)
    assert wait_until(lambda: len(stack.prometheus.values(no_workers)) == len(JOBS), "both pipelines to be missed")
    assert stack.prometheus.values(dashboard_queries(JOBS[0])[0]) == [0], "the tile of workers that are ready"

    def paged():
        return [each for each in stack.alertmanager.alerts() if each["labels"]["alertname"] == "NougatNoWorkers"]

    alert = wait_until(paged, "Prometheus to tell Alertmanager")[0]
    assert alert["labels"].keys() == {"alertname", "job", "severity"}
    page, _, anchor = alert["annotations"]["runbook_url"].partition("#")
    assert f"### {anchor}" in get(page)[2].lower()
