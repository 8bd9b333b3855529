"""While a solver runs: other threads, progress, Ctrl-C, and failures."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import types

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import dlasso
from dlasso import _native, _run


def long_fit(rows, **keywords):
    """It would take minutes."""
    X = np.random.default_rng(0).normal(size=(rows, 200))
    return dlasso.fit(
        X, X[:, 0] > X[:, 1] ** 3, loss="logistic", n_lambda=20_000, folds=100, tol=1e-12, **keywords
    )


def test_other_threads_run_meanwhile_and_a_callback_can_cancel():
    ticks, seen, interval = [], [], sys.getswitchinterval()

    def tick():
        while len(seen) < 3:
            ticks.append(None)
            time.sleep(0.001)

    def watch(done, detail):
        seen.append((len(ticks), done))
        if len(seen) == 3:
            raise ZeroDivisionError

    # The ticking thread now gets the GIL only when it is given up.
    sys.setswitchinterval(1000)
    try:
        threading.Thread(target=tick, daemon=True).start()
        with pytest.raises(ZeroDivisionError):
            long_fit(300, progress=watch)
    finally:
        sys.setswitchinterval(interval)
    assert seen[0][0] < seen[2][0] and all(0 <= done <= 1 for _, done in seen)


@pytest.mark.parametrize("rows", [300, 3000])
def test_ctrl_c_stops_a_fit_that_shows_a_bar_and_leaves_python_usable(rows):
    # A background job of a shell inherits an ignored SIGINT.
    script = (
        "import signal, dlasso, test_running\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"try: test_running.long_fit({rows}, progress=True)\n"
        "except KeyboardInterrupt: print(dlasso.fit([[0], [1]], [0, 1]).converged)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=os.path.dirname(__file__), **pipes) as process:
        try:
            assert process.stderr.read(2) == b"\r["
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == b"True\n"
        finally:
            process.kill()
    assert process.returncode == 0


def test_a_panic_is_an_ordinary_exception_that_the_other_ranks_hear_of():
    told = []
    impossible = types.SimpleNamespace(rank=2, size=2, abandon=told.append)
    with pytest.raises(RuntimeError, match="internal error in dlasso") as caught:
        _native.denoise(np.zeros((8, 8, 1)), {}, _run._Host(None, impossible))
    assert told == [caught.value]


def denoised_total(seed):
    return dlasso.spatial(
        np.random.default_rng(seed).random((40, 40)), denoise=True, threads=2
    ).reconstruction.sum()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_again_in_a_forked_child():
    expected = denoised_total(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(denoised_total, [0]).get(timeout=60) == expected


def test_every_solver_warns_of_a_missed_tolerance(data):
    X, y = data
    for solve, arguments in [(dlasso.fit, (X, y)), (dlasso.robust, (X, y)), (dlasso.spatial, (X,))]:
        with pytest.warns(ConvergenceWarning, match="solver.max_iterations"):
            assert not solve(*arguments, max_iterations=1, tol=1e-12).converged
