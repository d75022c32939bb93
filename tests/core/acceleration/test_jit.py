import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import superlattice as sl
from tests.oracles import assert_close, haar

MAIN_JOB = """
import sys, numpy as np, superlattice as sl
target = sl.targets.dft(40)
assert np.abs(sl.compile_unitary(target).unitary() - target).max() < 1e-12
assert not {"pennylane", "qiskit", "matplotlib"} & set(sys.modules)
print(sl.__file__)
"""


COUNT_COMPILING = """
from numba.core import event
recorder = event.RecordingListener()
event.register("numba:compile", recorder)
compiled = lambda: len(recorder.buffer)
"""


def python(code, folder, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "superlattice"
    shutil.copytree(Path(sl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder would go stops every user, root included.
    for init in package.rglob("__init__.py"):
        (init.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "below")
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    terminal = """
import io, sys
sys.stderr = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
import superlattice.progress
superlattice.progress._PATIENCE = 0
"""
    output = python(terminal + MAIN_JOB + "print(sys.stderr.getvalue())", tmp_path, **homes)
    assert str(package) in output
    assert "making machine code" in output


def test_a_second_process_loads_the_kernels_from_disk(tmp_path):
    python(MAIN_JOB, tmp_path)
    assert python(COUNT_COMPILING + MAIN_JOB + "print(compiled())", tmp_path).endswith("\n0\n")


def test_a_change_to_a_helper_in_another_file_outdates_the_cache(tmp_path):
    package = tmp_path / "superlattice"
    shutil.copytree(Path(sl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = "from superlattice.acceleration.jit import inlined, kernel\n"
    caller = "from superlattice.helper import value\n@kernel\ndef call(): return value()"
    (package / "caller.py").write_text(header + caller)
    for number in (1, 22):
        (package / "helper.py").write_text(f"{header}@inlined\ndef value(): return {number}")
        assert int(python("from superlattice.caller import *; print(call())", tmp_path)) == number


def test_a_write_that_fails_half_way_leaves_no_outdated_code(tmp_path):
    package = tmp_path / "superlattice"
    shutil.copytree(Path(sl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = "from superlattice.acceleration.jit import kernel\n@kernel\n"
    call = "from superlattice.edited import value; print(value())"
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    for number, limit in ((1, ""), (22, full_disk)):
        (package / "edited.py").write_text(f"{header}def value(): return {number}")
        assert (
            int(
                python(
                    limit + call, tmp_path, PYTHONDONTWRITEBYTECODE="1", COVERAGE_PROCESS_CONFIG=""
                )
            )
            == number
        )
    assert int(python(call, tmp_path)) == 22


def test_small_jobs_are_interpreted_until_compiling_pays_and_give_the_same_bits(tmp_path):
    code = """
import numpy as np, superlattice as sl
first = sl.compile_unitary(sl.targets.dft(8))
state = sl.simulate(first, np.arange(8) * 1j)
print(first.resources.depth, compiled())
while compiled() == 0:
    assert np.array_equal(sl.simulate(first, np.arange(8) * 1j), state)
so_far = compiled()
assert sl.compile_unitary(sl.targets.dft(8)) == first
assert np.array_equal(sl.simulate(first, np.arange(8) * 1j), state)
assert compiled() == so_far
"""
    cold = str(tmp_path / "cache")
    assert python(COUNT_COMPILING + code, tmp_path, NUMBA_CACHE_DIR=cold) == "8 0\n"


def test_python_and_machine_code_give_the_same_bits(tmp_path):
    code = """
import numpy as np, scipy.linalg, scipy.stats, superlattice as sl
sl.compile_unitary(sl.targets.dft(40) if WARM else [[1]]).unitary()
haar = scipy.stats.unitary_group.rvs(12, random_state=0)
nearly_idle = scipy.linalg.expm(1e-12j * (haar + haar.conj().T))
noise = sl.NoiseModel(phase_sigma=0.1, tunnelling_sigma=0.1)
for target in (haar, nearly_idle, sl.targets.dft(18), np.eye(6)[[2, 0, 1, 5, 3, 4]] * 1j):
    for shape in (None, (3, len(target) // 3)):
        program = sl.compile_unitary(target, shape=shape)
        print(program.to_json(), program.unitary().tolist(), program.resources)
        print(sl.infidelity(program, noise, samples=2, seed=0).mean.hex())
"""
    interpreted = python("WARM = False" + code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert interpreted == python("WARM = True" + code, tmp_path)


def test_results_do_not_depend_on_the_number_of_threads(tmp_path):
    code = """
import numpy as np, superlattice as sl
program = sl.compile_unitary(sl.targets.fractional_dft(9, 0.5))
print(sl.infidelity(program, sl.NoiseModel(phase_sigma=0.01), samples=3000, seed=1))
large = sl.compile_unitary(sl.targets.dft(400))
print(large.unitary()[7, 300], sl.sample(large, np.arange(400) < 40, shots=60, seed=1).argmax(1))
"""
    outputs = [python(code, tmp_path, NUMBA_NUM_THREADS=threads) for threads in "13"]
    assert outputs[0] == outputs[1]


@pytest.mark.filterwarnings("ignore:.*fork:RuntimeWarning", "ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["thread", *multiprocessing.get_all_start_methods()[:2]])
def test_calls_from_threads_and_workers(start):
    targets = [haar(400, seed) for seed in range(3)]
    sl.compile_unitary(targets[0]).unitary()  # the parent has used threads before it forks
    if start == "thread":
        pool = ThreadPoolExecutor(3)
    else:
        pool = ProcessPoolExecutor(2, mp_context=multiprocessing.get_context(start))
    with pool:
        programs = list(pool.map(sl.compile_unitary, targets, timeout=120))
        assert_close(np.array(list(pool.map(sl.Program.unitary, programs, timeout=120))), targets)


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.FunctionCache",
        "del numba.core.caching.Cache.load_overload",
    ],
)
def test_a_numba_without_the_private_cache_only_compiles_again(change, tmp_path):
    code = f"""
import numba.core.caching, numba.core.ccallback
{change}
import superlattice as sl
print(abs(sl.Program(100, [sl.GlobalX(3.141592653589793, 0)]).unitary()[0, 1]))
"""
    assert float(python(code, tmp_path)) == pytest.approx(1)


def test_without_the_jit_python_runs_every_kernel_to_the_same_results(tmp_path):
    code = """
import numpy as np, superlattice as sl
mixer, loaded = sl.compile_unitary(sl.targets.dft(5), scheme="robust"), [1, 1, 0, 1, 0]
order = np.random.default_rng(0).permutation(9).reshape(3, 3)
for statistics in ("bosons", "fermions"):
    print(sl.sample(mixer, loaded, statistics=statistics, shots=9, seed=0).tolist())
print(f"{sl.outcome_probability(mixer, [2, 1, 0, 0, 0], loaded, statistics='bosons'):.9f}")
for program in (
    mixer,
    sl.compile_permutation(order, routing="greedy"),
    sl.compile_slater(sl.targets.dft(5)[:, :2]),
    sl.compile_evolution(sl.targets.hopping(6), 0.3, max_infidelity=1e-3),
    sl.compile_unitary(sl.targets.dft(26)),
):
    print(program.resources, abs(program.unitary()[0]).round(6).tolist())
"""
    assert python(code, tmp_path, NUMBA_DISABLE_JIT="1") == python(code, tmp_path)
