"""Compiled code in new processes, under the conditions of docs/compiled-code.md."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SCRIPT = """
import numpy as np
from numba.core import event
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray
from terms import term

@compiled
def total(x: FloatArray):
    result = 0.0
    for i in range(len(x)):
        result += term(x[i])
    return result

with event.install_recorder("numba:compile") as recorder:
    value = total(np.arange(4.0))
names = [e.data["dispatcher"].py_func.__name__ for _, e in recorder.buffer if e.is_start]
print(value, " and ".join(["compiled"] * names.count("total")) or "loaded")
"""
TERMS = "from mspe_dist._jit import subroutine\n@subroutine\ndef term(x):\n    return {}\n"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"
# Permissions do not bind root, so this refuses the file with which Numba tries a folder.
READ_ONLY = """
import tempfile
def refuse(*arguments, **named):
    raise PermissionError(13, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "job.py").write_text(SCRIPT)
    (tmp_path / "terms.py").write_text(TERMS.format("x * x"))
    return tmp_path


def start(folder, code="import job", stderr=subprocess.PIPE, **variables):
    variables |= {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    )


def output(process):
    out, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert not errors
    return out.strip()


def test_processes_may_fill_a_cold_cache_at_once_and_an_edited_subroutine_is_noticed(folder):
    for process in [start(folder) for _ in range(3)]:
        assert output(process).startswith("14.0")
    assert output(start(folder)) == "14.0 loaded"
    (folder / "terms.py").write_text(TERMS.format("x + x"))
    assert output(start(folder)) == "12.0 compiled"


def test_an_emptied_cache_file_is_replaced_and_a_warm_cache_need_not_be_writable(folder):
    output(start(folder))
    for pattern in "*.nbc", "*.nbi":
        (damaged,) = folder.rglob(pattern)
        damaged.write_bytes(b"")
        assert output(start(folder)) == "14.0 compiled"
    assert output(start(folder)) == "14.0 loaded"
    assert output(start(folder, READ_ONLY + "import job")) == "14.0 loaded"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_code_is_compiled_once_when_nothing_can_be_written(folder):
    assert output(start(folder, FULL_DISK + "import job")) == "14.0 compiled"
    assert not list(folder.rglob("*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_of_compiling_and_not_of_loading(folder):
    screen, terminal = os.openpty()
    for _ in range(2):
        output(start(folder, stderr=terminal))
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert shown.read(1000).count(b"compiling for this machine") == 1


def test_without_the_compiler_densities_work_and_a_fit_names_the_variable(folder):
    code = """
import numpy as np, pytest
from scipy.stats import norm
from mixtures import MSPEMixture
from mspe_dist import mpe
x = np.linspace(-3, 3, 60_000)[:, None]
assert np.allclose(mpe([0], [[1]], 1).logpdf(x), norm.logpdf(x[:, 0]))
for fit in mpe.fit, MSPEMixture(2).fit:
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        fit(x[::1000])
print("done")
"""
    assert output(start(folder, code, NUMBA_DISABLE_JIT="1")) == "done"
