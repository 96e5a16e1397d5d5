"""The `notify` section."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from nougat_worker.incidents.episodes import Lifetimes
from nougat_worker.units import SECOND, parse_duration

MOST_REPLICAS = 16
MOST_LABELS, LONGEST_LABEL = 16, 256
OWN_LABELS = ("pipeline", "key", "series", "kind", "severity", "alertname", "alarm", "incident")
_LABEL_NAME = re.compile(r"(?!__)[a-zA-Z_][a-zA-Z0-9_]*")


class NotifySettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How alarms become Alertmanager's alerts."""

    alertmanager: Annotated[
        tuple[str, ...], Meta(description="The URL of each Alertmanager replica, up to 16; not a load balancer's.")
    ] = ()
    alertmanager_page: Annotated[
        str | None,
        Meta(description="Where a browser finds Alertmanager, for the console's links. Default: the first replica."),
    ] = None
    console_url: Annotated[
        str | None, Meta(description="Where a browser finds the console, for each alert's link to its chart.")
    ] = None
    send: Annotated[
        Literal["alarms", "incidents"],
        Meta(description="An alert for every alarm, or one for each incident that is strong enough to page."),
    ] = "alarms"
    labels: Annotated[
        dict[str, str], Meta(description="Up to 16 more labels for every alert, to route by, such as `{team: power}`.")
    ] = {}
    hold: Annotated[
        str, Meta(description="A lasting change with no return counts as going on for this long; at most `max_age`.")
    ] = "6h"
    max_age: Annotated[str, Meta(description="An alarm whose latest event is older than this has no alert.")] = "24h"
    age_by: Annotated[
        Literal["sample", "publication"],
        Meta(description="The time from which `max_age` counts; `publication` suits samples whose clock is not UTC."),
    ] = "sample"
    username: Annotated[str | None, Meta(description="For basic authentication, with `password`.")] = None
    password: Annotated[str | None, Meta(description="Give it as `${NAME}`.")] = None
    token: Annotated[str | None, Meta(description="A bearer token, in place of a user name and password.")] = None
    ca_file: Annotated[
        str | None, Meta(description="PEM file of the authority of `https` replicas. Default: the system's.")
    ] = None
    cert_file: Annotated[str | None, Meta(description="PEM file of a client certificate.")] = None
    key_file: Annotated[str | None, Meta(description="Its unencrypted key, unless that is in `cert_file`.")] = None

    def __post_init__(self) -> None:
        for url in self.alertmanager:
            _check_url(url, "alertmanager")
        for setting in ("alertmanager_page", "console_url"):
            if (url := getattr(self, setting)) is not None:
                _check_url(url, setting)
        if len(self.alertmanager) > MOST_REPLICAS:
            raise ValueError(f"`alertmanager` may list up to {MOST_REPLICAS} replicas")
        _check_labels(self.labels)
        if self.hold_seconds > self.max_age_seconds:
            raise ValueError("`hold` must be at most `notify.max_age`")
        if bool(self.username) != bool(self.password) or ":" in (self.username or ""):
            raise ValueError("`username` and `notify.password` go together, and the name may hold no colon")
        if self.token and (self.username or not (self.token.isascii() and self.token.strip().isprintable())):
            raise ValueError("`token` must be one line of ASCII, and takes the place of `notify.username`")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `notify.cert_file`")

    def __repr__(self) -> str:
        return "NotifySettings()"  # it may hold a password

    @property
    def replicas(self) -> list[str]:
        return list(dict.fromkeys(url.rstrip("/") for url in self.alertmanager))

    @property
    def hold_seconds(self) -> float:
        return parse_duration(self.hold, "hold") / SECOND

    @property
    def max_age_seconds(self) -> float:
        return parse_duration(self.max_age, "max_age") / SECOND

    @property
    def lifetimes(self) -> Lifetimes:
        return Lifetimes(self.hold_seconds, self.max_age_seconds, self.age_by == "sample")


def _check_labels(labels: dict[str, str]) -> None:
    if len(labels) > MOST_LABELS:
        raise ValueError(f"`labels` may hold up to {MOST_LABELS}")
    for name, value in labels.items():
        if not _LABEL_NAME.fullmatch(name) or len(name) > LONGEST_LABEL:
            raise ValueError("`labels` must have names of ASCII letters, digits and `_`, with no digit or `__` first")
        if name in OWN_LABELS:
            raise ValueError(f"`labels` cannot set `{name}`, which comes from the alarm")
        if not (0 < len(value) <= LONGEST_LABEL and value.isprintable()):
            raise ValueError(f"`labels` must give `{name}` one line of 1 to {LONGEST_LABEL} characters")


def _check_url(url: str, setting: str) -> None:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname and parts.hostname.encode("idna")) and parts.port != 0
    except ValueError:
        has_host = False
    is_plain = url.isascii() and url.isprintable() and not set(url) & set(" ?#")
    if not (has_host and is_plain and parts.scheme in ("http", "https")):
        raise ValueError(f"`{setting}` must be an ASCII URL with no query, such as http://localhost:9093")
    if "@" in parts.netloc:
        raise ValueError(f"`{setting}` must hold no login. Alertmanager's goes in `notify.username` and `password`")
