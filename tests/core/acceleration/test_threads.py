"""Work that would take hours, so a test that Ctrl-C or a limit does not end hangs."""

import _thread
import io
import threading

import numpy as np
import pytest

import superlattice as sl
from superlattice import progress
from superlattice.acceleration import threads
from tests.oracles import haar

NOISE = sl.NoiseModel(phase_sigma=1e-3)


@pytest.mark.parametrize(
    ("work", "label"),
    [
        (lambda p: sl.sample(p, np.arange(400) < 200, shots=10**5), "fermion shots"),
        (lambda p: sl.sample(p, np.arange(400) < 30, statistics="bosons"), "boson shots"),
        (lambda p: sl.infidelity(p, NOISE, samples=10**5), "realisations"),
        (lambda p: sl.sweep_infidelity(p, [NOISE] * 2, samples=10**5, executor=2), "sweep"),
    ],
)
def test_a_bar_shows_and_ctrl_c_stops_every_thread(work, label, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            first = label in text and label not in self.getvalue()
            written = super().write(text)
            if first:  # the bar is drawn by the caller's thread, which is where Ctrl-C arrives
                raise KeyboardInterrupt
            return written

    program, before = sl.compile_unitary(haar(400)), set(threading.enumerate())
    monkeypatch.setattr("sys.stderr", Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0.2)
    with pytest.raises(KeyboardInterrupt):
        work(program)
    for thread in set(threading.enumerate()) - before:
        if thread.name == threads.__name__:
            thread.join(60)
            assert not thread.is_alive()


def test_ctrl_c_leaves_no_linear_algebra_running():
    ended = threading.Event()

    def diagonalise():
        _thread.interrupt_main()
        np.linalg.eigh(np.ones((1500, 1500)) + np.diag(np.arange(1500)))
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        threads.waited_for(diagonalise, "diagonalising", 1e12)
    assert ended.is_set()
