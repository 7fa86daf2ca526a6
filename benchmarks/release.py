"""Today's scrlab beside the release 24b0013, which is installed from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

from measure import GB, Row, whole_run

RELEASE = "24b0013"
ROOT = Path(__file__).resolve().parents[1]
# Each of these programs prints its seconds.
_SECOND_CALL = """
import time, scrlab
from scrlab.workflow import load_params, load_product, run_method
def call():
    started = time.perf_counter()
    if hasattr(scrlab, "run"):
        scrlab.run("consistent")
    else:
        run_method(load_product(params := load_params("consistent")), params)
    return time.perf_counter() - started
print(min([call() for _ in range(4)][1:]))
"""
_BASKET = "from hard_problems import PROBLEMS, trial; print(trial(PROBLEMS['basket'](), 1)[2])"


def install(folder: Path) -> Path | None:
    """The folder from which the release imports, or None if the history is not there."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder / "source", filter="data")
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--target", str(folder / "site")]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, str(folder / "source")], check=True)
    return folder / "site"


def seconds_of(program: str, folder: Path, site: Path | None = None) -> float:
    search = os.pathsep.join(str(path) for path in (site, ROOT / "tests") if path)
    command = [sys.executable, "-W", "ignore", "-c", program]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": search}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def external_files(folder: Path, points: int = 100_000, factors: int = 20) -> list[str]:
    """A made-up insurer with a put on a basket of all factors, and some of their products. Returns the settings."""
    rng, names = np.random.default_rng(1), [f"x{j}" for j in range(1, factors + 1)]
    slopes, basket = rng.normal(0, 20, factors), rng.uniform(0, 0.5, factors)

    def own_funds(x: np.ndarray) -> np.ndarray:
        return 1000 + x @ slopes - 80 * np.logaddexp(0, -x @ basket) + 6 * (x[:, :4] * x[:, 4:8]).sum(axis=1)

    design = 8 * qmc.Sobol(factors, rng=1).random_base2(points.bit_length())[:points] - 4
    checks = rng.standard_normal((50, factors))
    tables = {
        "fitting": pd.DataFrame(design, columns=names).assign(
            value=own_funds(design) + rng.normal(0, 60, points)
        ),
        "scenarios": pd.DataFrame(rng.standard_normal((points, factors)), columns=names),
        "validation": pd.DataFrame(checks, columns=names).assign(value=own_funds(checks)),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")
    return [
        "external.ac0=950",
        "external.target=value",
        *(f"external.{name}={folder / name}.csv" for name in tables),
    ]


def beside(work: str, ours: float, theirs: float | None, most: float) -> Row:
    target = f"{most:g} or less"
    if theirs is None:
        return Row(work, f"{ours:.1f} s", f"release {RELEASE}: not in the git history", "", target, None)
    return Row(
        work,
        f"{ours:.1f} s",
        f"release: {theirs:.1f} s",
        f"{ours / theirs:.2f}",
        target,
        ours <= most * theirs,
    )


def rows(folder: Path) -> Iterator[Row]:
    site = install(folder)
    # In turns, so that both see the same machine. The first turn fills the caches.
    sites = [None, site] if site else [None]
    turns = [[whole_run(folder, preset="consistent", site=each)[0] for each in sites] for _ in range(4)]
    ours, *theirs = np.min(turns[1:], axis=0).tolist()
    yield beside("`scrlab run consistent`", ours, theirs[0] if site else None, 0.6)

    seconds_of(_BASKET, folder)  # the networks are compiled on first use
    for work, program, most in (
        ('`scrlab.run("consistent")`, a later call', _SECOND_CALL, 1.0),
        ("`basket`, 16 factors, processor time", _BASKET, 0.3),
    ):
        turns = [[seconds_of(program, folder, each) for each in sites] for _ in range(2)]
        ours, *theirs = np.min(turns, axis=0).tolist()
        yield beside(work, ours, theirs[0] if site else None, most)

    settings = external_files(folder)
    ours, peak = whole_run(folder, *settings, preset="external")
    then = site and whole_run(folder, *settings, preset="external", site=site)
    yield beside("`scrlab run external`, 100,000 points x 20 factors", ours, then and then[0], 0.4)
    peer = f"release: {then[1] / GB:.2f} GB" if then else ""
    yield Row("Its peak memory", f"{peak / GB:.2f} GB", peer, "", "under 1.5 GB", peak < 1.5 * GB)
