"""Prometheus metrics, read from the channels when they are scraped."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from edgehar.errors import EdgeharError, require
from edgehar.sinks.addresses import listening_address
from edgehar.sinks.base import Channel, Sink

_BUCKETS = (5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 1.0)
_COUNTERS = {
    "samples": ("samples", "Samples delivered"),
    "lost": ("lost_samples", "Samples that were sent but not delivered"),
    "repeated": ("repeated_samples", "Samples dropped because they came twice"),
    "rejected": ("rejected", "Unreadable lines or frames"),
    "resets": ("sensor_resets", "Times the sensor started again"),
    "reconnects": ("reconnects", "Times the sensor was found again"),
}


class Metrics(Sink):
    def __init__(self, address: str, channels: list[Channel]) -> None:
        require("prometheus_client", "metrics", "--metrics")
        import prometheus_client

        self._channels = channels
        registry = prometheus_client.CollectorRegistry()
        registry.register(self)
        prometheus_client.ProcessCollector(registry=registry)
        host, port = listening_address(address, "--metrics")
        try:
            self._server, _ = prometheus_client.start_http_server(port, host, registry)
        except OSError as error:
            raise EdgeharError(f"cannot serve metrics on {host}:{port}: {error.strerror}. Choose another.") from error
        self.url = f"http://{host}:{self._server.server_port}/metrics"

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

        up = GaugeMetricFamily("edgehar_up", "1 while the sensor is sending", labels=["source"])
        rate = GaugeMetricFamily("edgehar_sample_rate_hertz", "The sensor's rate", labels=["source"])
        decisions = CounterMetricFamily("edgehar_decisions", "Decisions", labels=["source", "label"])
        gestures = CounterMetricFamily("edgehar_gestures", "Gestures", labels=["source", "gesture"])
        detections = CounterMetricFamily("edgehar_detections", "Detections", labels=["source", "activity"])
        latency = HistogramMetricFamily("edgehar_latency_seconds", "Last byte read to decision", labels=["source"])
        counters = {
            key: CounterMetricFamily(f"edgehar_{n}", text, labels=["source"]) for key, (n, text) in _COUNTERS.items()
        }
        readings: dict[str, Any] = {}
        for channel in {each.name: each for each in list(self._channels)}.values():  # a name's latest
            values = channel.readings()
            for name, title, kind in channel.declared_readings():
                family = CounterMetricFamily if kind == "total" else GaugeMetricFamily
                readings.setdefault(name, family(f"edgehar_{name}", title, labels=["source"]))
                readings[name].add_metric([channel.name], values[name])
            up.add_metric([channel.name], channel.state == "running")
            rate.add_metric([channel.name], channel.rate)
            for label, count in dict(channel.labels).items():
                decisions.add_metric([channel.name, label], count)
            for gesture, count in dict(channel.gestures).items():
                gestures.add_metric([channel.name, gesture], count)
            for activity, count in dict(channel.detections).items():
                detections.add_metric([channel.name, activity], count)
            buckets = [(str(bound), channel.latency.count_below(bound)) for bound in _BUCKETS]
            latency.add_metric([channel.name], [*buckets, ("+Inf", channel.latency.count)], channel.latency.total)
            for key, count in (channel.source.counts if channel.source else {}).items():
                counters[key].add_metric([channel.name], count)
        yield from (up, rate, decisions, gestures, detections, latency, *counters.values(), *readings.values())

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
