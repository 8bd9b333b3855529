"""Reruns the chosen papers' experiments, draws their figures, and prints what was measured."""

import argparse
from pathlib import Path

from experiments import group_lasso, lasso, robust, spatial
from experiments.harness import ROOT, Experiment, Lab

PAPERS: dict[str, Experiment] = {
    "d-lasso": lasso.run,
    "dglasso": group_lasso.run,
    "robust": robust.run,
    "glsc": spatial.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/experiments.sh", description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)} (all)")
    parser.add_argument("--work", type=Path, required=True, help="the folder for data and results")
    parser.add_argument(
        "--figures",
        type=Path,
        default=ROOT / "docs" / "figures",
        help="the folder for figures (docs/figures)",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"unknown paper {unknown[0]}; choose from {', '.join(PAPERS)}")

    lab = Lab(arguments.work.resolve(), arguments.figures)
    for folder in (lab.work, lab.figures):
        folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.papers or PAPERS:
        for finding in PAPERS[name](lab):
            print(f"{name}: {finding}", flush=True)


if __name__ == "__main__":
    main()
