"""What the benchmarks share: timers, inputs and tables."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import scipy.stats

import superlattice as sl


def leave_the_interpreter():
    """Run a job too large for Python, so that small ones use the compiled kernels too."""
    sl.compile_unitary(sl.targets.dft(50)).unitary()


def haar(size, seed=0):
    return scipy.stats.unitary_group.rvs(size, random_state=seed)


def best_times(*calls, budget=2.0):
    """Each call's shortest time, and its result. The calls take turns, so they share any load."""
    results = [call() for call in calls]  # also compiles and warms up
    best, deadline, rounds = [np.inf] * len(calls), time.perf_counter() + budget, 0
    while rounds < 3 or time.perf_counter() < deadline:
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
        rounds += 1
    return best, results


def in_fresh_process(code, **environment):
    """The ``report`` dict that some code leaves, with its process's peak memory in MB."""
    epilogue = """
import json, resource, sys
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
if sys.platform == "linux":  # there, ru_maxrss starts from the parent's
    peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1e3
print(json.dumps({"peak": peak} | report), flush=True)
"""
    command = [sys.executable, "-c", code + epilogue]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return json.loads(output.splitlines()[-1])


def require_agreement(ours, theirs, tolerance):
    deviation = np.abs(np.asarray(ours) - theirs).max()
    if not deviation <= tolerance:
        raise SystemExit(f"The answers differ by {deviation:.2e}, above {tolerance:.2e}.")


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def table(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
