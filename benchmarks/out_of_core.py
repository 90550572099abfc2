"""Fit a Parquet panel on two Dask workers that together may hold less than its design matrix.

Usage: python benchmarks/out_of_core.py [ROWS]
"""

import logging
import sys
import tempfile
import threading
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import psutil
from distributed import Client, LocalCluster
from panels import INTERCEPT, SLOPES, formula, panel

from pyqlspack import qls

ROWS_PER_FILE = 500_000
WORKER_LIMIT = 1.5e9


def write(folder, rows):
    clusters = ROWS_PER_FILE // 10
    for part in range(rows // ROWS_PER_FILE):
        panel(clusters, seed=part, first_id=part * clusters).to_parquet(folder / f"part.{part}.parquet")


def watch(groups, peaks, stop):
    """Record the highest total resident memory of each group of processes."""
    while not stop.wait(0.1):
        for name, processes in groups.items():
            peaks[name] = max(peaks.get(name, 0), sum(process.memory_info().rss for process in processes))


def measure(client, label, data):
    workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
    peaks, stop = {}, threading.Event()
    groups = {"workers": workers, "client and scheduler": [psutil.Process()]}
    watcher = threading.Thread(target=watch, args=(groups, peaks, stop), daemon=True)
    watcher.start()
    start = time.perf_counter()
    fit = qls(formula("gaussian"), data, "id", time="time")
    taken = time.perf_counter() - start
    stop.set()
    watcher.join()
    if not all(worker.is_running() for worker in workers):
        raise SystemExit("a worker died, so its memory was not measured")
    errors = (fit.coef() - np.append(INTERCEPT, SLOPES)) / fit.se()
    print(f"{label}: {fit.nobs:,} rows in {taken:.0f} s")
    print(f"  coefficients within {errors.abs().max():.1f} standard errors of the truth")
    print("  peak memory:", ", ".join(f"{name} {peak / 1e9:.2f} GB" for name, peak in peaks.items()), flush=True)


if __name__ == "__main__":
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000_000
    print(f"design matrix {rows * 9 * 8 / 1e9:.1f} GB; the workers may hold {2 * WORKER_LIMIT / 1e9:.1f} GB in all")
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), rows)
        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=WORKER_LIMIT, **options)
        with cluster, Client(cluster) as client:
            data = dd.read_parquet(folder)
            measure(client, "clusters within files", data)
            # Swapping ids among the files at one visit splits every cluster, which forces a shuffle.
            moved = data["id"].where(data["time"] > 1, (data["id"] + rows // 20) % (rows // 10))
            measure(client, "clusters split over files", data.assign(id=moved))
