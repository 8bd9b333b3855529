"""Benchmarks of regression."""

from bench.harness import Workload

WORKLOADS: dict[str, Workload] = {}
