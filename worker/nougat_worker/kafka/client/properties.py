"""The librdkafka properties of each client: the worker's defaults, the user's on top, and those that must hold."""

import logging
from typing import Any

from nougat_worker.config.settings import Config
from nougat_worker.errors import UsageError

Properties = dict[str, Any]

# Each may be given with the value that the worker uses, since shared client files often spell them out.
_FIXED: dict[str, tuple[tuple[str, ...], str]] = {
    "enable.auto.commit": (("false",), "offsets are committed in transactions"),
    "auto.commit.enable": (("false",), "offsets are committed in transactions"),
    "isolation.level": (("read_committed",), "aborted records must not reach a detector"),
    "enable.idempotence": (("true",), "transactions need it"),
    "acks": (("all", "-1"), "a committed event must survive a broker's loss"),
    "request.required.acks": (("all", "-1"), "a committed event must survive a broker's loss"),
    "partitioner": (("murmur2", "murmur2_random"), "events are placed as Java clients place them"),
    "partition.assignment.strategy": (("cooperative-sticky",), "partitions that stay must keep their state"),
    "enable.partition.eof": (("true",), "restore needs to see the end of a partition"),
    "allow.auto.create.topics": (("false",), "a topic that the broker creates has the wrong settings"),
    "delivery.report.only.error": (("true",), "the worker reads delivery reports itself"),
    "auto.offset.reset": (("error",), "use `input.start` and `state.on_loss`"),
    "transactional.id": ((), "each process needs its own; set `kafka.group.instance.id` for a stable one"),
    "group.id": ((), "`name` is the group id"),
}
_OF_MEMBERS = (
    "group.instance.id",
    "group.protocol",
    "group.remote.assignor",
    "session.timeout.ms",
    "heartbeat.interval.ms",
    "max.poll.interval.ms",
)
_CLASSIC_ONLY = ("session.timeout.ms", "heartbeat.interval.ms")
_SECRET_WORDS = ("password", "secret", "passphrase", "key.pem", "oauthbearer.config", "jaas", "token", "user.info")
_ALIASES = {
    "metadata.broker.list": "bootstrap.servers",
    "queue.buffering.max.ms": "linger.ms",
    "max.in.flight": "max.in.flight.requests.per.connection",
    "compression.codec": "compression.type",
    "sasl.mechanisms": "sasl.mechanism",
}

_TRANSACTION_TIMEOUT_MS = 10_000  # a dead worker's open transaction blocks restore and every reader for this long
_UNHEARD = logging.Logger("librdkafka", logging.CRITICAL + 1)

LARGEST_RECORD = 64 * 2**20
_IN_FLIGHT, _MOST_IN_FLIGHT = "max.in.flight.requests.per.connection", 5  # an idempotent producer may have no more
_BATCH_BYTES = 1_000_000
_BATCH_FRAMING = 128


def user_properties(config: Config) -> dict[str, str]:
    """Raises UsageError for a property that would break the guarantees."""
    given = {
        _ALIASES.get(name, name): str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in config.kafka.items()
    }
    if not given.get("bootstrap.servers"):
        raise UsageError("`kafka.bootstrap.servers` is not set. Give a broker's address, such as localhost:9092.")
    for name in list(given):
        if (bare := name.removeprefix("topic.")) in _FIXED:
            allowed, reason = _FIXED[bare]
            if given.pop(name).lower() not in (allowed if name != "group.id" else (str(config.name).lower(),)):
                raise UsageError(f"Remove `kafka.{name}`: {reason}.")
    given = _with_token_login(config, given)
    if uses_new_protocol(given) and (name := next((name for name in _CLASSIC_ONLY if name in given), "")):
        raise UsageError(f"Remove `kafka.{name}`: under `group.protocol: consumer` the broker sets it.")
    timeout = given.get("transaction.timeout.ms", str(_TRANSACTION_TIMEOUT_MS))
    if timeout.isdecimal() and 2000 * config.checkpoint.commit_seconds > int(timeout):
        raise UsageError(
            f"`checkpoint.commit_every` must be at most half of `kafka.transaction.timeout.ms` ({timeout})."
        )
    return given


def _with_token_login(config: Config, given: dict[str, str]) -> dict[str, str]:
    if config.oauth.is_set:
        given = {"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER"} | given
    mechanism = given.get("sasl.mechanism", "").upper()
    takes_tokens = mechanism == "OAUTHBEARER" and given.get("security.protocol", "").upper().startswith("SASL")
    makes_its_own = (
        given.get("sasl.oauthbearer.method", "").lower() == "oidc"
        or given.get("enable.sasl.oauthbearer.unsecure.jwt", "").lower() in ("true", "t", "1")
        or "plugin.library.paths" in given
    )
    if mechanism == "AWS_MSK_IAM":
        raise UsageError("Remove `kafka.sasl.mechanism`, which only Java clients know, and set `oauth.msk_region`.")
    if config.oauth.is_set and (makes_its_own or not takes_tokens):
        raise UsageError(
            "`oauth` needs `kafka.security.protocol: SASL_SSL` and `kafka.sasl.mechanism: OAUTHBEARER`, which are its "
            "defaults, and no `kafka.sasl.oauthbearer.method`."
        )
    if takes_tokens and not makes_its_own and not config.oauth.is_set:
        raise UsageError(
            "OAUTHBEARER needs a source of tokens. Set `oauth.msk_region` for Amazon MSK, `oauth.callback` for a "
            "function of your own, or `kafka.sasl.oauthbearer.method: oidc`."
        )
    return given


def uses_new_protocol(properties: Properties) -> bool:
    return str(properties.get("group.protocol", "")).lower() == "consumer"


def secrets(config: Config) -> list[str]:
    return [str(value) for name, value in config.kafka.items() if value and any(word in name for word in _SECRET_WORDS)]


def common_properties(config: Config) -> Properties:
    given = user_properties(config)
    defaults: Properties = {
        "client.id": "nougat-worker",
        "retry.backoff.ms": 10,  # back-to-back transactions wait this long for the last one's markers
        "retry.backoff.max.ms": 250,
        "reconnect.backoff.ms": 20,  # a new client may wait half of this for its second connection
        "reconnect.backoff.max.ms": 1000,
        "topic.metadata.refresh.interval.ms": 10_000,
        "socket.keepalive.enable": True,
        "socket.nagle.disable": True,
        "allow.auto.create.topics": False,
        "log_level": 7 if "debug" in given else 0,  # its errors also reach `error_cb`, where repeats are held back
    }
    if "debug" not in given:
        defaults["logger"] = _UNHEARD  # fatal errors are logged at any level, and would break a log of JSON lines
    return defaults | {name: value for name, value in given.items() if name not in _OF_MEMBERS}


def reader_properties(config: Config) -> Properties:
    """For a consumer that reads the partitions it is told to, joins no group and commits nothing."""
    defaults = {
        "fetch.queue.backoff.ms": 5,
        "fetch.error.backoff.ms": 50,
        "fetch.wait.max.ms": 20,
        "fetch.min.bytes": 2**17,  # or every small write to the input costs a fetch
        "queued.min.messages": 10_000,  # a longer queue has left the CPU's cache by the time it is read
        "queued.max.messages.kbytes": 2**14,  # the same, for snapshots
    }
    fixed = {
        "group.id": config.name,
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "isolation.level": "read_committed",
        "enable.partition.eof": True,
        "auto.offset.reset": "error",
    }
    return defaults | common_properties(config) | fixed


def member_properties(config: Config) -> Properties:
    given = user_properties(config)
    classic = {
        "group.protocol": "classic",
        "partition.assignment.strategy": "cooperative-sticky",
        "session.timeout.ms": 10_000,
        "heartbeat.interval.ms": 500,
    }
    of_members = {name: given[name] for name in _OF_MEMBERS if name in given}
    return reader_properties(config) | ({} if uses_new_protocol(given) else classic) | of_members


def producer_properties(config: Config, transactional_id: str | None = None) -> Properties:
    defaults = {"linger.ms": 40, "queue.buffering.max.kbytes": 2**17, "message.max.bytes": LARGEST_RECORD}
    fixed: Properties = {"enable.idempotence": True, "partitioner": "murmur2", "delivery.report.only.error": True}
    # Only in transactions does `commit/writes.py` keep a partition's first write from being overtaken.
    most, given = _MOST_IN_FLIGHT if transactional_id else 1, user_properties(config).get(_IN_FLIGHT, "")
    fixed[_IN_FLIGHT] = min(int(given), most) if given.isdecimal() else most
    if transactional_id is not None:
        defaults["transaction.timeout.ms"] = _TRANSACTION_TIMEOUT_MS
        fixed["transactional.id"] = transactional_id
    settings = defaults | common_properties(config) | fixed
    if transactional_id is not None:
        _check_timeouts(settings)
    return settings


def batch_bytes(config: Config, topic_limit: int | None) -> int:
    """A topic's `max.message.bytes` limits each batch, which the client fills to `batch.size`."""
    given = str(config.kafka.get("batch.size", ""))
    wanted = int(given) if given.isdecimal() else _BATCH_BYTES
    return wanted if topic_limit is None else max(1, min(wanted, topic_limit - _BATCH_FRAMING))


def _check_timeouts(settings: Properties) -> None:
    limit = str(settings["transaction.timeout.ms"])
    for name, slack in (("delivery.timeout.ms", 0), ("message.timeout.ms", 0), ("socket.timeout.ms", 100)):
        value = str(settings.get(name, ""))
        if value.isdecimal() and limit.isdecimal() and int(value) > int(limit) + slack:
            raise UsageError(
                f"`kafka.{name}` must fit in `kafka.transaction.timeout.ms` ({limit}). Remove or lower it."
            )
