"""Benchmarks of inputs."""

from bench.harness import Workload

WORKLOADS: dict[str, Workload] = {}
