"""Benchmarks of spatial."""

from bench.harness import Workload

WORKLOADS: dict[str, Workload] = {}
