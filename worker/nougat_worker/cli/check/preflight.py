"""Checks a pipeline step by step, and reports each step as it is done."""

from itertools import starmap

from nougat_worker.cli.check.sample_review import ReportLine, review_sample
from nougat_worker.cli.check.settings_cost import cost_of_settings
from nougat_worker.cli.wording import counted
from nougat_worker.config.settings import Config, split_address
from nougat_worker.config.topic_names import TopicNames, topic_names
from nougat_worker.engine.output import Origin
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.formats.batches import merge
from nougat_worker.formats.parsers import make_parser
from nougat_worker.kafka.client import properties
from nougat_worker.kafka.client.brokers import check_broker_settings, require_fencing
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.creation import negotiate, shortfall
from nougat_worker.kafka.client.lookups import Lookups
from nougat_worker.kafka.client.topics import Survey, survey_topics
from nougat_worker.kafka.tools.resumption import Resumption
from nougat_worker.kafka.tools.sampling import latest_records
from nougat_worker.printable import printable
from nougat_worker.serving import is_free


def check_pipeline(config: Config, wanted: int) -> None:
    """Raises a NougatError if the worker would not start, or would not watch most of its input."""
    names = topic_names(config)
    make_parser(config.input)
    processing = config.engine_settings().processing
    clients = Clients(config)
    clients.try_settings()
    listen = config.http.listen
    is_port_free = listen is None or is_free(*split_address(listen, "http.listen"), "http.listen")
    _show(ReportLine("Settings", f"valid; the group is {names.group}"))
    if not is_port_free:
        _show(ReportLine("Warning", "`http.listen` is in use here, so another worker would need another address."))

    admin = clients.connect()
    _show(ReportLine("Cluster", f"reached at {properties.user_properties(config)['bootstrap.servers']}"))
    require_fencing(clients)
    survey = survey_topics(admin, config, names)
    if not check_broker_settings(admin, config):
        _show(ReportLine("Not checked", "the broker's own settings, which it does not show to this user"))
    survey.warnings += filter(None, (shortfall(wanted, negotiate(admin, wanted)) for wanted in survey.missing))
    _show_topics(config, names, survey)

    lookups = Lookups(admin)
    origins = [Origin(topic, number) for topic in names.inputs for number in range(survey.partitions[topic])]
    resumption = Resumption(clients, lookups, names, survey)
    begun = len(resumption.begun.intersection(origins))
    fresh = f"new; it will begin at the {config.input.start} records"
    _show(ReportLine("Group", f"has offsets for {begun} of {counted(len(origins), 'partition')}" if begun else fresh))
    for loss in resumption.losses:
        _show(ReportLine("Warning", loss))
    if not resumption.may_read_state:
        _show(ReportLine("Not checked", "the stored state, which this user may not read"))

    sample = latest_records(clients, lookups, origins, wanted)
    if not sample:
        _show(ReportLine("Warning", "The input has no records yet, so the settings under `input` are not checked."))
        return
    findings = review_sample(config, sample)
    if resumption.stored_settings:
        samples = merge([make_parser(config.input).parse(records) for records in sample.values()])
        findings += starmap(ReportLine, cost_of_settings(resumption.stored_settings, processing, samples))
    for finding in findings:
        _show(finding)
    if problems := [finding.text for finding in findings if finding.label == "Problem"]:
        raise UsageError(f"This setup would not work. {problems[0]}")
    _show(ReportLine("Result", "ready to run"))


def _show(finding: ReportLine) -> None:
    print(f"{finding.label:<14}{printable(finding.text)}", flush=True)


def _show_topics(config: Config, names: TopicNames, survey: Survey) -> None:
    for topic in names.inputs:
        _show(ReportLine("Input", f"{topic}, {counted(survey.partitions[topic], 'partition')}"))
    missing = ", ".join(topic.name for topic in survey.missing)
    _show(ReportLine("Other topics", f"`run` will create {missing}" if missing else "all there"))
    for warning in survey.warnings:
        _show(ReportLine("Warning", warning))
    for topic, state in names.state.items():
        if survey.partitions[state] < survey.partitions[topic] and not config.topics.manage:
            raise ClusterError(f"{state} has fewer partitions than {topic}. Add some, or set `topics.manage: true`.")
