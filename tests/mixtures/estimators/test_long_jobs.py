"""Progress, interruption, and the refusal of jobs beyond the limits."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from sklearn.datasets import load_iris

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch
from mspe_dist import mpe
from mspe_dist._resampling import progress

IRIS = load_iris().data


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(model, stream):
    with contextlib.redirect_stderr(stream):
        model.fit(IRIS)
    return stream.getvalue()


@pytest.mark.parametrize("model", [MSPEMixture(), MSPESearch([1, 2], structures="EII", n_init=1)])
@pytest.mark.parametrize(
    ("verbose", "stream", "expected"),
    [
        (None, Terminal, True),
        (None, io.StringIO, False),
        (0, Terminal, False),
        (1, io.StringIO, True),
    ],
)
def test_a_bar_shows_on_a_terminal_unless_verbose_says_otherwise(
    model, verbose, stream, expected, monkeypatch, capsys
):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    text = shown(model.set_params(verbose=verbose), stream())
    assert ("Fitting" in text) if expected else text == ""
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_searchs_bar_ends_at_its_number_of_candidates(n_jobs):
    search = MSPESearch([1, 2, 3, 4, 5, 6, 90], structures=["EII", "VVV"], n_init=1, verbose=1)
    assert "84/84" in shown(search.set_params(n_jobs=n_jobs), io.StringIO()).split("\r")[-1]


# The structure says when the fit is under way, in whichever process that is.
ENDLESS = """
import os, signal
import numpy as np
from mixtures import MSPEMixture, MSPESearch
from mixtures.structures import Structure

class Announcing(Structure):
    volume, calls = "variable", 0

    def n_parameters(self, n_components, n_features):
        return n_components * n_features * (n_features + 1) // 2

    def estimate(self, scatter, counts, current):
        self.calls += 1
        if self.calls == 20:
            os.write(1, b"%d\\n" % os.getpid())
        return scatter / counts[:, None, None]

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=({rows}, 3))
endless = dict(tol=0, max_iter=10**9, n_jobs=2)
try:
    {model}.fit(X)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    input()
"""


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.mark.skipif(os.name != "posix", reason="It sends a POSIX signal.")
@pytest.mark.parametrize(
    ("model", "rows", "n_processes"),
    [
        ("MSPEMixture(2, structure=Announcing, init=X[:, 0] > 0, **endless)", 200_000, 1),
        ("MSPESearch([2, 3], structures=Announcing, **endless)", 300, 2),
    ],
    ids=["threads", "processes"],
)
def test_ctrl_c_stops_an_endless_fit_and_leaves_no_worker(model, rows, n_processes):
    command = [sys.executable, "-c", ENDLESS.format(model=model, rows=rows)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            fitting = set()
            while len(fitting) < n_processes:
                fitting.add(int(child.stdout.readline()))
            child.send_signal(signal.SIGINT)
            assert b"interrupted\n" in iter(child.stdout.readline, b"")
            # The interpreter lives on, as a notebook's does, and its workers must not.
            assert not any(map(is_running, fitting - {child.pid}))
            child.communicate(b"\n", timeout=60)
        finally:
            child.kill()
    assert child.returncode == 0


@pytest.mark.parametrize(
    ("fit", "shape", "message"),
    [
        (MSPEMixture().fit, (10**6, 2001), "limit is 2,000"),
        (MSPESearch().fit, (10**6, 10**6), "limit is 2,000"),
        (Mixture([mpe()]).fit, (10**6, 10**6), "limit is 2,000"),
        (MSPEMixture(1001).fit, (10**9, 2), "limit is 1,000"),
        (MSPEMixture(100).fit, (10**5, 2000), "at most 12 components"),
        (MSPESearch([1, 100]).fit, (10**5, 2000), "at most 12 components"),
        (lambda X: MSPEClassifier().fit(X, np.arange(2000)), (2000, 2), "limit is 1,000"),
    ],
)
def test_a_job_beyond_a_limit_is_refused_before_anything_is_allocated(fit, shape, message):
    table = np.broadcast_to(np.float32(1), shape)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            fit(table)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
