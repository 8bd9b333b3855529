"""Runs a native solver, shows its progress, and stops it at Ctrl-C."""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeAlias

from dlasso._team import Team

#: True for a bar on stderr, or a function of the share that is done and a description.
Progress: TypeAlias = bool | Callable[[float, str], object]

# With less work than one fit to so many values, a solver never keeps a signal waiting, and threads cost
# more than they give.
_SMALL = 1_000_000
# How often a waiting caller looks for a signal, and how long it then gives the solver to stop.
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.3


@dataclass
class _Host:
    show: Callable[[float, str], object] | None
    transport: object | None
    is_cancelled: bool = False

    def report(self, done: float, detail: str) -> None:
        """The solver stops if this raises, as on the main thread it does after Ctrl-C."""
        if self.is_cancelled:
            raise InterruptedError
        if self.show:
            self.show(done, detail)


class _Bar:
    WIDTH = 30
    DELAY_SECONDS = 0.2

    def __init__(self) -> None:
        self.start, self.length = time.monotonic(), 0

    def __call__(self, done: float, detail: str) -> None:
        if (seconds := time.monotonic() - self.start) >= self.DELAY_SECONDS:
            self._draw(
                f"[{'#' * round(done * self.WIDTH):.<{self.WIDTH}}] {done:4.0%} {seconds:.0f} s  {detail}"
            )

    def clear(self) -> None:
        if self.length:
            self._draw("")

    def _draw(self, line: str) -> None:
        print(f"\r{line:<{self.length}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self.length = len(line)


def run(
    solver: Callable[..., dict[str, Any]], data: list[Any], size: int, keywords: dict[str, Any], team: Team
) -> dict[str, Any]:
    """What a native function makes of `data`, whose work is that of one fit to `size` values."""
    progress = keywords.get("progress")
    bar = _Bar() if progress and not callable(progress) and team.rank == 0 else None
    host = _Host(progress if callable(progress) else bar, team.transport())
    keywords = keywords | {"threads": _threads(keywords.get("threads"), size, team)}
    if keywords.get("memory") is None and hasattr(os, "sysconf"):
        keywords["memory"] = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    try:
        if size < _SMALL or team.size > 1:
            return solver(*data, keywords, host)
        return _in_background(lambda: solver(*data, keywords, host), host)
    finally:
        if bar:
            bar.clear()


def _threads(asked: Any, size: int, team: Team) -> Any:
    """None is all cores. joblib's workers and batch jobs state their share in OMP_NUM_THREADS."""
    if asked is not None:
        return asked
    if size < _SMALL:
        return 1
    share = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(share), 1) if share.isdecimal() else 1 if team.size > 1 else None


def _in_background(solve: Callable[[], dict[str, Any]], host: _Host) -> dict[str, Any]:
    """One step of a large problem can take seconds. An interrupted caller leaves it to end on its own."""
    future: Future[dict[str, Any]] = Future()

    def work() -> None:
        try:
            future.set_result(solve())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=work, name="dlasso", daemon=True).start()
        while not wait([future], _POLL_SECONDS).done:
            pass
    except BaseException:
        host.is_cancelled = True
        wait([future], _GRACE_SECONDS)
        raise
    return future.result()
