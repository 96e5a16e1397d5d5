"""One Alertmanager, through version 2 of its API. It follows no redirect and uses no proxy."""

import base64
import contextlib
import ssl
import time
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlencode, urlsplit

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from nougat_worker.config.notify import NotifySettings
from nougat_worker.errors import UnavailableError, UsageError
from nougat_worker.notify.alerts import ALERT_NAME, Alert, Labeller, Labels

_ANSWER_SECONDS = 10.0
_BACKDATED_SECONDS = 1.0
_SHORTEST_LEASE_SECONDS = 300.0
_LARGEST_ANSWER = 128 * 2**20
_REMEDIES = {
    HTTPStatus.BAD_REQUEST: "If it speaks TLS, its URL must begin with https.",
    HTTPStatus.UNAUTHORIZED: "Check `notify.username` and `notify.password`, or `notify.token`.",
    HTTPStatus.FORBIDDEN: "Check what this login may do.",
}
_CHECK_URL = "Check `notify.alertmanager`."


class _Status(Struct, rename="camel"):
    silenced_by: list[str] = []


class _Listed(Struct, rename="camel"):
    labels: dict[str, str]
    starts_at: datetime
    ends_at: datetime
    annotations: dict[str, str] = {}
    status: _Status = msgspec.field(default_factory=_Status)


class Alertmanager:
    """Each call blocks, and raises UnavailableError with the cause and the remedy."""

    def __init__(self, url: str, settings: NotifySettings) -> None:
        """Raises UsageError for a certificate that cannot be read."""
        self.url = url
        self._settings = settings
        self._behind = 0.0  # seconds, at most, by which its clock is behind this one
        self._address = urlsplit(url)
        self._tls = _tls_context(settings) if self._address.scheme == "https" else None
        self._headers = {"Content-Type": "application/json", "User-Agent": "nougat-worker"}
        if settings.token:
            self._headers["Authorization"] = f"Bearer {settings.token.strip()}"
        elif settings.username:
            login = base64.b64encode(f"{settings.username}:{settings.password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"

    def firing(self, pipeline: str) -> dict[Labels, Alert]:
        return {labels: _alert_of(each) for labels, each in self._list(pipeline).items()}

    def silences(self, pipeline: str) -> dict[Labels, str]:
        """For each firing alert that is silenced, the id of a silence that covers it."""
        listed = self._list(pipeline, active="false").items()
        return {labels: each.status.silenced_by[0] for labels, each in listed if each.status.silenced_by}

    def send(self, firing: Iterable[tuple[Labels, Alert]]) -> None:
        """Alertmanager keeps the latest end that it has been given, so none is later than a hold could make it."""
        latest = time.time() + max(self._settings.hold_seconds, _SHORTEST_LEASE_SECONDS)
        self._post((labels, replace(alert, ends=min(alert.ends, latest))) for labels, alert in firing)

    def resolve(self, ended: Iterable[tuple[Labels, Alert]]) -> None:
        """An end counts only if it has passed by Alertmanager's own clock."""
        passed = time.time() - self._behind - _BACKDATED_SECONDS
        self._post((labels, replace(alert, ends=passed)) for labels, alert in ended)

    def _post(self, alerts: Iterable[tuple[Labels, Alert]]) -> None:
        self._request("POST", "", msgspec.json.encode([_posted(*pair) for pair in alerts]))

    def _list(self, pipeline: str, **options: str) -> dict[Labels, _Listed]:
        filters = [f'alertname="{ALERT_NAME}"', f'pipeline="{pipeline}"']
        answer = self._request("GET", f"?{urlencode({'filter': filters, **options}, doseq=True)}", None)
        try:
            listed = msgspec.json.decode(answer, type=list[_Listed])
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise UnavailableError(f"{self.url} does not answer as Alertmanager does. {_CHECK_URL}") from None
        labeller = Labeller(pipeline, self._settings)
        return {labels: each for each in listed if labeller.owns(labels := Labels.parse(each.labels))}

    def _request(self, method: str, query: str, body: bytes | None) -> bytes:
        host = self._address.netloc
        connection = (
            HTTPSConnection(host, timeout=_ANSWER_SECONDS, context=self._tls)
            if self._tls
            else HTTPConnection(host, timeout=_ANSWER_SECONDS)
        )
        try:
            with contextlib.closing(connection):
                connection.request(method, f"{self._address.path}/api/v2/alerts{query}", body, self._headers)
                response = connection.getresponse()
                answer = response.read(_LARGEST_ANSWER)
        except (OSError, HTTPException) as error:
            raise UnavailableError(f"Alertmanager at {self.url} {_explained(error)}") from None
        if response.status != HTTPStatus.OK:
            # Its own words may quote an alert, and so a key.
            remedy = next((text for status, text in _REMEDIES.items() if status == response.status), _CHECK_URL)
            raise UnavailableError(f"Alertmanager at {self.url} answers with status {response.status}. {remedy}")
        with contextlib.suppress(ValueError, OverflowError):
            self._behind = max(time.time() - parsedate_to_datetime(response.getheader("Date", "")).timestamp(), 0.0)
        return answer


def _explained(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({error.verify_message}). Check `notify.ca_file` and the URL."
    if isinstance(error, ssl.SSLError):
        return f"breaks off TLS ({error.reason}). Check that it speaks TLS, and whether it wants `notify.cert_file`."
    reason = error.strerror if isinstance(error, OSError) and error.strerror else type(error).__name__
    return f"does not answer ({reason}). {_CHECK_URL}"


def _tls_context(settings: NotifySettings) -> ssl.SSLContext:
    files = "`notify.ca_file`"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            files = "`notify.cert_file` and `notify.key_file`"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # or it would prompt
    except (OSError, ValueError) as error:
        is_unread = isinstance(error, OSError) and not isinstance(error, ssl.SSLError)
        reason = getattr(error, "strerror", "") if is_unread else "it takes unencrypted PEM"
        raise UsageError(f"Cannot use {files}: {reason}.") from None
    return context


def _alert_of(listed: _Listed) -> Alert:
    summary, chart = (listed.annotations.get(name, "") for name in ("summary", "chart"))
    return Alert(summary, chart, listed.starts_at.timestamp(), listed.ends_at.timestamp())


def _posted(labels: Labels, alert: Alert) -> Mapping[str, object]:
    return {
        "labels": {name: value for name, value in labels.by_name().items() if value},
        "annotations": {"summary": alert.summary, **({"chart": alert.chart} if alert.chart else {})},
        "startsAt": datetime.fromtimestamp(min(alert.starts, alert.ends), UTC),
        "endsAt": datetime.fromtimestamp(alert.ends, UTC),
        **({"generatorURL": alert.chart} if alert.chart else {}),
    }
