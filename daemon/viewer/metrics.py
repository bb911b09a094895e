"""The daemon's status in Prometheus' format."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Status(Collector):
    def __init__(self, status: Mapping[str, Any] | None) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield GaugeMetricFamily(
            "icrphase_up", "Whether the daemon answers.", int(status is not None)
        )
        if status is None:
            return
        totals = status["since_start"]
        results = CounterMetricFamily(
            "icrphase_results", "Results since the start.", labels=["status"]
        )
        for name in ("absorption", "magnitude", "failed"):
            results.add_metric([name], totals[name])
        yield results
        yield CounterMetricFamily(
            "icrphase_scans", "Scans of series since the start.", totals["scans"]
        )
        yield CounterMetricFamily("icrphase_job_seconds", "Time spent in jobs.", totals["seconds"])
        yield GaugeMetricFamily("icrphase_queued", "Folders that wait.", status["queued"])
        yield GaugeMetricFamily(
            "icrphase_acquiring", "Folders being written.", len(status["acquiring"])
        )
        yield GaugeMetricFamily(
            "icrphase_problems", "Faults that stop work.", len(status["problems"])
        )
        instrument = status.get("instrument", [])  # an earlier daemon has none
        yield GaugeMetricFamily(
            "icrphase_instrument_notices", "Notices on the instrument's health.", len(instrument)
        )
        each = GaugeMetricFamily(
            "icrphase_instrument_notice", "1 while a notice stands.", labels=["method", "figure"]
        )
        for notice in instrument:
            each.add_metric([notice["method"], notice["figure"]], 1)
        yield each
        yield GaugeMetricFamily(
            "icrphase_uptime_seconds", "Time since the start.", status["uptime_s"]
        )


def render_metrics(status: Mapping[str, Any] | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Status(status))
    return generate_latest(registry)
