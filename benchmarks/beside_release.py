"""Time the rows of speed.py on this checkout and on an earlier commit, job by job in turn.

Usage: python benchmarks/beside_release.py COMMIT SECTION ...
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from tabulate import tabulate

CHECKOUT = Path(__file__).resolve().parent.parent
TURNS = 5
# BLAS's threads spin for a while after their work, which would be charged to the other process's job.
PAUSE = 0.2


def run_section(folder, section, my_turn, other_turn, results):
    """Run a section on the package in `folder`. Only the process whose turn it is may run."""
    my_turn.acquire()
    sys.path.insert(0, str(folder))
    os.environ["PYTHONPATH"] = str(folder)
    import speed

    rows = {}

    def seconds(*jobs, repeats=TURNS):
        times = np.empty((max(repeats, TURNS), len(jobs)))
        for turn, place in np.ndindex(times.shape):
            other_turn.release()
            my_turn.acquire()
            time.sleep(PAUSE)
            start = time.perf_counter()
            jobs[place]()
            times[turn, place] = time.perf_counter() - start
        return np.median(times, axis=0)

    speed.seconds = seconds
    speed.report = lambda work, ours, *_, **__: rows.update({work: ours})
    speed.geepack = lambda *_, **__: 1.0
    warnings.simplefilter("ignore")
    try:
        speed.SECTIONS[section]()
    finally:
        results.put((folder, rows))
        for _ in range(10_000):  # The other must not wait for ever, should this one have failed.
            other_turn.release()


def compare(release, section):
    context = multiprocessing.get_context("spawn")
    first, second, results = context.Semaphore(1), context.Semaphore(0), context.Queue()
    processes = [
        context.Process(target=run_section, args=(folder, section, *turns, results))
        for folder, turns in ((CHECKOUT, (first, second)), (release, (second, first)))
    ]
    for process in processes:
        process.start()
    times = dict(results.get() for _ in processes)
    for process in processes:
        process.join()
    return [(work, times[CHECKOUT][work], then, times[CHECKOUT][work] / then) for work, then in times[release].items()]


if __name__ == "__main__":
    commit, *sections = sys.argv[1:]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for section in sections:
            for row in compare(Path(folder), section):
                rows.append(row)
                print("{} | {:.3g} | {:.3g} | {:.2f}".format(*row), file=sys.stderr)
    print(tabulate(rows, ["Work", "Now", commit, "Ratio"], "github", floatfmt=".3g"))
