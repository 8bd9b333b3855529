"""Runs the chosen workloads, and prints their rows as a Markdown table."""

import argparse
from pathlib import Path

from bench import (
    consensus,
    denoising,
    expansions,
    genotypes,
    inputs,
    kernels,
    links,
    models,
    python_package,
    real,
    regression,
    robust,
    spatial,
    survey,
    traffic,
)
from bench.harness import Bench, Workload

MODULES = (
    real,
    survey,
    expansions,
    models,
    genotypes,
    consensus,
    regression,
    kernels,
    traffic,
    links,
    inputs,
    robust,
    spatial,
    denoising,
    python_package,
)
WORKLOADS: dict[str, Workload] = {name: run for module in MODULES for name, run in module.WORKLOADS.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark.sh", description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)} (all)")
    parser.add_argument("--work", type=Path, required=True, help="the folder for data and results")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median (3)")
    parser.add_argument("--reuse-peers", action="store_true", help="take peers' times from their last run")
    parser.add_argument(
        "--peer", action="append", default=[], help="on real data and genotypes, time only these"
    )
    parser.add_argument("--shrink", type=int, default=1, help="divide people and variants by this (1)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.workloads if name not in WORKLOADS]:
        parser.error(f"unknown workload {unknown[0]}; choose from {', '.join(WORKLOADS)}")
    if arguments.shrink < 1:
        parser.error("--shrink must be at least 1")

    arguments.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(
        arguments.work.resolve(), arguments.repeats, arguments.reuse_peers, arguments.peer, arguments.shrink
    )
    print("| workload | measured | target | |\n|---|---|---|---|")
    for name in arguments.workloads or WORKLOADS:
        for row in WORKLOADS[name](bench):
            verdict = "" if row.holds is None else "met" if row.holds else "**missed**"
            print(f"| {row.workload} | {row.measured} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
