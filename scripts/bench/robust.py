"""Benchmarks of robust."""

from bench.harness import Workload

WORKLOADS: dict[str, Workload] = {}
