"""Two ranks against one, beside what a second core is worth on this machine."""

import statistics
import subprocess

import h5py

from bench.harness import Bench, Row


def _side_by_side(bench: Bench, arguments: tuple[object, ...]) -> float:
    """The mean solve phase of two separate runs of one rank, made at the same time."""
    results = [bench.work / f"beside-{index}.h5" for index in range(2)]
    command = ["mpirun", "-n", "1", "--bind-to", "none", "dlasso", *map(str, arguments), "-o"]
    runs = [
        subprocess.Popen([*command, path], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for path in results
    ]
    if any([run.wait() for run in runs]):
        raise RuntimeError(f"{command} failed")
    seconds = []
    for path in results:
        with h5py.File(path) as file:
            seconds.append(float(file["time/solve"][()]))
        path.unlink()
    return statistics.mean(seconds)


def two_ranks_against_one(bench: Bench, label: str, *arguments: object, target: float = 1.7) -> Row:
    """The solve phase on ranks of one thread. The runs take turns, as a machine's speed drifts.

    Two runs that never speak to each other show how much the cores slow each other down.
    """
    arguments = (*arguments, "--threads", 1)
    turns = [
        [bench.dlasso(*arguments, ranks=ranks, repeats=1).solve_seconds for ranks in (1, 2)]
        + [_side_by_side(bench, arguments)]
        for _ in range(bench.repeats)
    ]
    one, two, beside = map(statistics.median, zip(*turns, strict=True))
    measured = f"solve phase {one:.2f} s and {two:.2f} s: {one / two:.2f}×; "
    measured += f"two separate runs at once do {2 * one / beside:.2f}× the work of one"
    return Row(f"{label}, two ranks against one", measured, f"{target}×", one / two >= target)
