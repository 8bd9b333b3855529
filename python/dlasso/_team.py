"""The ranks that solve a problem together, and how an error on one of them reaches all.

Before each step that involves them all, and at the end, the ranks tell each other whether they have failed.
A rank that fails in the midst of the solver's messages cannot wait for that. It raises an alarm, for which
the others listen whenever they wait.
"""

import pickle
import zlib
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np

T = TypeVar("T")

_MESSAGE, _ALARM = 1, 2
_ALARM_BYTES = 1000

# MPI may still write to the buffers of requests that an alarm has cut short.
_abandoned: list[Any] = []


class Team:
    """One process on its own. Use `team_of` in a `with` statement."""

    rank = 0
    size = 1

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        pass

    def gather(self, value: T, what: str) -> list[T]:
        """Every rank's `value`, which is its part of `what`."""
        return [value]

    def transport(self) -> object | None:
        """What one call of the native module sends its messages through."""
        return None


def team_of(comm: Any) -> Team:
    """The ranks of an mpi4py communicator, all of which must call this together; or this process."""
    if comm is None:
        return Team()
    if not hasattr(comm, "Iallreduce") or not comm or comm.Is_inter():
        raise ValueError(f"comm must be an mpi4py intracommunicator that has this rank, got {comm!r}")
    return MpiTeam(comm) if comm.Get_size() > 1 else Team()


class MpiTeam(Team):
    """Its messages travel on a duplicate of the communicator, so they never meet the user's."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi, self._comm = MPI, comm.Dup()
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._alarm_text = bytearray(_ALARM_BYTES)
        self._alarm = self._comm.Irecv(self._alarm_text, MPI.ANY_SOURCE, _ALARM)
        self._is_solving = self._all_have_failed = self._is_abandoned = False

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if not (self._all_have_failed or self._is_abandoned):
                self._agree("the end", error)
        finally:
            if not self._is_abandoned:
                self._alarm.Cancel()
                self._alarm.Wait()
                self._comm.Free()

    def gather(self, value: T, what: str) -> list[T]:
        self._agree(what)
        return list(self._comm.allgather(value))

    def transport(self) -> Self:
        self._is_solving = False
        return self

    def _agree(self, step: str, error: BaseException | None = None) -> None:
        """Raises if another rank has an error, or has come to another step."""
        code = zlib.crc32(step.encode())
        largest = np.array([error is not None, code, -code], dtype=np.float64)
        self._wait([self._comm.Iallreduce(self._mpi.IN_PLACE, largest, self._mpi.MAX)], [largest])
        if not largest[0] and largest[1] == -largest[2]:
            return
        self._all_have_failed = True
        failures = [(rank, it) for rank, it in enumerate(self._comm.allgather(_portable(error))) if it]
        if not failures:
            raise ValueError("the agents differ in their settings or their kind of data")
        # A cancelled solver is only the effect of an error elsewhere.
        rank, first = min(failures, key=lambda failure: isinstance(failure[1], InterruptedError))
        if error is None or isinstance(error, InterruptedError):
            first.add_note(f"This was raised on rank {rank}.")
            raise first from None

    def _wait(self, requests: list[Any], others: list[Any] | None = None) -> None:
        """Waits for `requests`, unless a rank raises the alarm.

        MPI is using the `others` too: further requests, and buffers, which a collective does not hold.
        """
        try:
            if all(self._mpi.Request.Waitany([self._alarm, request]) for request in requests):
                return
            self._is_abandoned = True
            raise RuntimeError(self._alarm_text.rstrip(b"\0").decode(errors="replace"))
        except BaseException as error:
            _abandoned.append((self, requests, others))
            self.abandon(error)
            raise

    # The native module calls the rest.

    def abandon(self, error: BaseException) -> None:
        """Makes the other ranks raise, wherever they wait."""
        if not (self._all_have_failed or self._is_abandoned):
            self._is_abandoned = True
            text = f"rank {self.rank} has failed with {error!r}".encode()[:_ALARM_BYTES]
            others = (rank for rank in range(self.size) if rank != self.rank)
            _abandoned.append((self, [self._comm.Isend(text, rank, _ALARM) for rank in others]))

    def exchange(self, targets: list[int], messages: list[bytearray], sources: list[int]) -> list[bytearray]:
        comm = self._solving()
        sends = [
            comm.Isend(part, target, _MESSAGE)
            for target, message in zip(targets, messages, strict=True)
            for part in (len(message).to_bytes(8), [message, self._mpi.UINT64_T])
        ]
        lengths = [bytearray(8) for _ in sources]
        self._wait([comm.Irecv(*it, _MESSAGE) for it in zip(lengths, sources, strict=True)], sends)
        received = [bytearray(int.from_bytes(length)) for length in lengths]
        words = [[message, self._mpi.UINT64_T] for message in received]
        self._wait([comm.Irecv(*it, _MESSAGE) for it in zip(words, sources, strict=True)] + sends)
        return received

    def sum(self, values: bytearray) -> None:
        self._reduce(values, self._mpi.SUM)

    def max(self, values: bytearray) -> None:
        self._reduce(values, self._mpi.MAX)

    def broadcast(self, values: bytearray) -> None:
        self._wait([self._solving().Ibcast([values, self._mpi.UINT64_T], 0)], [values])

    def _reduce(self, values: bytearray, operation: Any) -> None:
        request = self._solving().Iallreduce(self._mpi.IN_PLACE, [values, self._mpi.DOUBLE], operation)
        self._wait([request], [values])

    def _solving(self) -> Any:
        """The communicator. A rank may refuse its keywords up to the solver's first message."""
        if not self._is_solving:
            self._is_solving = True
            self._agree("the solver")
        return self._comm


def _portable(error: BaseException | None) -> BaseException | None:
    """A copy that another process can unpickle."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
