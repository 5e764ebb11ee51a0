"""Prometheus metrics. They come from Redis, so every API process gives the same."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from pennon.results.solution import Status
from pennon_worker.records.overview import Overview

POWERS = range(-3, 9)  # A bucket for each of these powers of four: from 16 ms to 18 hours.


@dataclass(frozen=True)
class Metrics(Collector):
    overview: Overview
    counters: dict[str, float]

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("pennon_queue_depth", "Jobs that wait for a worker.", self.overview.queued)
        yield GaugeMetricFamily("pennon_jobs_running", "Jobs that a worker holds.", self.overview.running)
        store = self.overview.store
        yield GaugeMetricFamily("pennon_store_used_bytes", "The memory that the job store uses.", store.used)
        yield GaugeMetricFamily("pennon_store_limit_bytes", "Its maxmemory, or 0 without one.", store.limit)

        workers = GaugeMetricFamily("pennon_workers", "Live workers.", labels=["state"])
        busy = sum(worker.job is not None for worker in self.overview.workers)
        workers.add_metric(["busy"], busy)
        workers.add_metric(["idle"], len(self.overview.workers) - busy)
        yield workers

        done = CounterMetricFamily("pennon_jobs_done", "Jobs that have ended.", labels=["status"])
        for status in Status:
            done.add_metric([status], self.counters.get(f"status:{status}", 0))
        yield done
        yield CounterMetricFamily(
            "pennon_job_retries",
            "Jobs that were killed or lost their worker.",
            self.counters.get("retries", 0),
        )
        yield self._histogram("waiting", "From a job's submission to its first start.")
        yield self._histogram("solving", "From a job's first start to its end.")

    def _histogram(self, name: str, meaning: str) -> Metric:
        counts = {
            int(power): count
            for key, count in self.counters.items()
            if key.startswith(f"{name}:") and (power := key.partition(":")[2]) != "sum"
        }
        buckets = [(f"{4.0**top}", sum(n for power, n in counts.items() if power <= top)) for top in POWERS]
        buckets.append(("+Inf", sum(counts.values())))
        return HistogramMetricFamily(
            f"pennon_job_{name}_seconds", meaning, buckets, self.counters.get(f"{name}:sum", 0)
        )
