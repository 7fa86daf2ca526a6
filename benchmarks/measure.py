"""What the benchmarks share: timers, and a row of the table."""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil

GB = 1e9


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool | None  # None if the peer is missing


def best_of(turns: int, work: Callable[[], Any]) -> float:
    times = []
    for _ in range(turns):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def on_threads(threads: int, measure: Callable[[], Any]) -> Any:
    """Run `measure` in a new process, since the number of threads is read at import."""
    limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    with patch.dict(os.environ, limits), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure).result()


def whole_run(
    folder: Path, *settings: str, preset: str = "thesis", site: Path | None = None
) -> tuple[float, float]:
    """The seconds of `scrlab run` into a new folder, and the peak of its processes' memory together.

    With a `site`, it is the scrlab that is installed in that folder.
    """
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, "-m", "scrlab", "run", preset, "--out", tempfile.mkdtemp(dir=folder)]
    started, peak = time.perf_counter(), 0
    options = (f"--set={setting}" for setting in settings)
    with tempfile.TemporaryFile("w+") as log:
        run = psutil.Popen([*command, *options], stdout=log, stderr=log, cwd=folder, env=environment)
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [run, *run.children(recursive=True)]))
            time.sleep(0.02)
        log.seek(0)
        assert run.returncode == 0, log.read()
    return time.perf_counter() - started, peak


def faster(work: str, ours: float, name: str, peer: float | None, least: float) -> Row:
    target = f"{least:g}x or more"
    if peer is None:
        return Row(work, f"{ours:.2f} s", f"{name}: not installed", "", target, None)
    return Row(
        work, f"{ours:.2f} s", f"{name}: {peer:.2f} s", f"{peer / ours:.1f}x", target, peer >= least * ours
    )
