"""OTLP as the OpenTelemetry SDK writes it."""

import json

from google.protobuf.json_format import MessageToDict
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
from opentelemetry.sdk.resources import Resource


class Process:
    """An instrumented process."""

    def __init__(self, host, **reader_settings):
        self._reader = InMemoryMetricReader(**reader_settings)
        resource = Resource({"host.name": host, "service.name": "shop", "telemetry.sdk.language": "python"})
        self.provider = MeterProvider([self._reader], resource, shutdown_on_exit=False)
        self.meter = self.provider.get_meter("test")

    def export(self, nanoseconds):
        """A request, whose points are moved to the given time."""
        request = encode_metrics(self._reader.get_metrics_data())
        for metric in (each for scope in request.resource_metrics[0].scope_metrics for each in scope.metrics):
            for point in getattr(metric, metric.WhichOneof("data")).data_points:
                point.time_unix_nano = nanoseconds
        return request


def as_binary(*requests):
    """Messages that are joined make one with all their resources, as the Collector's batches are."""
    return b"".join(request.SerializeToString() for request in requests)


def as_json(*requests):
    merged = type(requests[0]).FromString(as_binary(*requests))
    return json.dumps(MessageToDict(merged, use_integers_for_enums=True)).encode()
