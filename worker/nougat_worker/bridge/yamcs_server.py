"""Yamcs, through its makers' client."""

import contextlib
import heapq
import logging
import queue
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from nougat_worker.bridge.records import Identity, Value, identity
from nougat_worker.config.yamcs import YamcsSettings
from nougat_worker.errors import NougatError, UnavailableError, UsageError

try:
    from websocket import WebSocketException
    from yamcs import client as yamcs
    from yamcs.protobuf._vendor.google.protobuf.json_format import MessageToDict
    from yamcs.protobuf._vendor.google.protobuf.message import DecodeError
    from yamcs.protobuf.pvalue.pvalue_pb2 import AcquisitionStatus
except ImportError:
    raise UsageError("`bridge yamcs` needs Yamcs's client: pip install 'nougat-worker[yamcs]'") from None

_SILENCE_SECONDS = 60.0
_PATIENCE_SECONDS = 60.0
_LARGEST_REQUEST, _BYTES_AROUND_A_NAME = 60_000, 8  # Yamcs takes 65,536 bytes
_MOST_WAITING = 1000  # deliveries
_OVERLAP = 500  # deliveries that the archive may give past the first live one; fewer than the bridge remembers

logging.getLogger("yamcs-client").disabled = logging.getLogger("websocket").disabled = True  # they raise it as well


class RefusedError(NougatError):
    """Yamcs answers, and will not do it."""


def selected(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """A pattern may go on to name members, as in `/SAT1/EPS/Panel.current`."""
    folders_and_leaves = (pattern.rpartition("/") for pattern in patterns)
    whole = {*patterns, *(folder + slash + leaf.partition(".")[0] for folder, slash, leaf in folders_and_leaves)}
    return [name for name in names if any(fnmatchcase(name, pattern) for pattern in whole)]


def in_requests(names: Sequence[str]) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    size = 0
    for name in names:
        if parts[-1] and (size := size + len(name.encode()) + _BYTES_AROUND_A_NAME) > _LARGEST_REQUEST:
            parts.append([])
        size = size if parts[-1] else len(name.encode())
        parts[-1].append(name)
    return parts


class _Subscription:
    """Live values, waiting for their turn."""

    def __init__(self, processor: Any, parameters: list[str]) -> None:
        self._waiting: queue.Queue[Any] = queue.Queue(_MOST_WAITING)
        self._has_overflowed = False
        self._first: Identity | None = None
        first, *others = in_requests(parameters)
        self._call = processor.create_parameter_subscription(first, self._on_data, send_from_cache=False)
        for more in others:
            self._call.add(more, send_from_cache=False)

    def take(self, seconds: float) -> list[Value]:
        try:
            return values_of(self._waiting.get(timeout=seconds))
        except queue.Empty:
            if self._has_overflowed:
                raise UnavailableError("Values came from Yamcs faster than they could be published.") from None
            if self._call.done():
                raise UnavailableError("The connection to Yamcs was lost.") from None
            return []

    def has_begun_with(self, values: list[Value]) -> bool:
        return any(identity(value) == self._first for value in values)

    def leftovers(self) -> list[list[Value]]:
        return [self.take(0) for _ in range(self._waiting.qsize())]

    def close(self) -> None:
        threading.Thread(target=self._call.cancel, daemon=True).start()  # it can wait on a server that is gone

    def _on_data(self, data: Any) -> None:
        self._first = self._first or identity(values_of(data)[0])
        if not self._has_overflowed:
            try:
                self._waiting.put_nowait(data)
            except queue.Full:
                self._has_overflowed = True


class YamcsServer:
    """One login. Every call may raise UnavailableError or RefusedError."""

    def __init__(self, settings: YamcsSettings, patterns: Sequence[str]) -> None:
        self._settings = settings
        self._subscription: _Subscription | None = None
        login = None
        if settings.api_key:
            login = yamcs.APIKeyCredentials(settings.api_key)
        elif settings.username:
            login = yamcs.Credentials(settings.username, settings.password)
        with contextlib.ExitStack() as on_failure, self._explained("log in"):
            self._client = yamcs.YamcsClient(settings.url, credentials=login, tls_verify=settings.ca_file or True)
            on_failure.callback(self._client.close)
            session = self._client.ctx.session
            # Given with each request, the authority also prevails over REQUESTS_CA_BUNDLE.
            session.request = partial(session.request, timeout=_PATIENCE_SECONDS, verify=session.verify)
            self.instance = settings.instance or self._only_instance()
            self.parameters = self._matching(patterns)
            on_failure.pop_all()

    def require_answer(self) -> None:
        with self._explained("describe itself"):
            self._client.get_server_info()

    def archived(self, start: datetime) -> Iterator[list[Value]]:
        """To the archive's end, or until it is well into what the subscription has."""
        overlap = 0
        with self._explained(f"replay the archive of {self.instance}"):
            archive = self._client.get_archive(self.instance)
            parts = [archive.stream_parameter_values(each, start) for each in in_requests(self.parameters)]
            for data in heapq.merge(*parts, key=_generated_at):
                yield (values := values_of(data))
                if overlap or (self._subscription and self._subscription.has_begun_with(values)):
                    overlap += 1
                if overlap > _OVERLAP:
                    return

    def subscribe(self) -> None:
        name = self._settings.processor
        with self._explained(f"subscribe to the processor {name}"):
            self._subscription = _Subscription(self._client.get_processor(self.instance, name), self.parameters)

    def live_until_silence(self) -> Iterator[list[Value]]:
        """All since `subscribe`, and an empty list whenever nothing comes for a moment.

        A subscription that has died unnoticed looks like a spacecraft that is out of contact. So after a silence
        this ends, with a new one in place that overlaps the old.
        """
        subscription, heard = self._subscription, time.monotonic()
        assert subscription is not None
        while time.monotonic() - heard < _SILENCE_SECONDS:
            yield (values := subscription.take(0.2))
            if values:
                heard = time.monotonic()
        self.subscribe()
        with contextlib.closing(subscription):
            yield from subscription.leftovers()

    def close(self) -> None:
        if self._subscription is not None:
            self._subscription.close()
        self._client.close()

    def _only_instance(self) -> str:
        with self._explained("list its instances"):
            names: list[str] = [each.name for each in self._client.list_instances()]
        if len(names) != 1:
            raise UsageError(f"Set `yamcs.instance`. The server has: {', '.join(names) or 'none'}.")
        return names[0]

    def _matching(self, patterns: Sequence[str]) -> list[str]:
        with self._explained(f"list the parameters of the instance {self.instance}"):
            known = self._client.get_mdb(self.instance).list_parameters(page_size=1000)
            parameters = selected((each.qualified_name for each in known), patterns)
        if not parameters:
            raise UsageError(
                f"No parameter of {self.instance} matches {', '.join(patterns)}. Give `yamcs.parameters` "
                "qualified names, such as /SAT1/EPS/*."
            )
        return parameters

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        at = f"Yamcs at {self._settings.url}"
        try:
            yield
        except (yamcs.ConnectionFailure, yamcs.TimeoutError, WebSocketException, OSError) as error:
            raise UnavailableError(f"{at} did not answer a request to {action}: {error}.") from None
        except yamcs.Unauthorized:
            raise RefusedError(
                f"{at} refused the login. Check `yamcs.username` and `yamcs.password`, or `yamcs.api_key`."
            ) from None
        except yamcs.YamcsError as error:
            kind = UnavailableError if str(error).startswith(("502 ", "503 ", "504 ")) else RefusedError  # a proxy's
            raise kind(f"{at} refused to {action}: {error}.") from None
        except DecodeError:
            raise RefusedError(f"{self._settings.url} does not answer as Yamcs does. Check `yamcs.url`.") from None


def _generated_at(data: Any) -> int:
    return min((each.generationTime.ToNanoseconds() for each in data._proto.parameter), default=0)


def values_of(data: Any) -> list[Value]:
    """From the message itself: the client's own view keeps one value of a parameter that a packet has many of."""
    is_live = data._mapping is not None
    values = []
    for each in data._proto.values if is_live else data._proto.parameter:
        named = data._mapping[each.numericId] if is_live else each.id
        name = f"{named.namespace.rstrip('/')}/{named.name}" if named.namespace else named.name  # the archive splits it
        value = {"id": {"name": name}, "generationTime": each.generationTime.ToJsonString()}
        if each.HasField("acquisitionStatus"):
            value["acquisitionStatus"] = AcquisitionStatus.Name(each.acquisitionStatus)
        if each.HasField("engValue"):
            value["engValue"] = MessageToDict(each.engValue)
        values.append(value)
    return values
