"""This tree against an earlier commit, which BASELINE names. The two take turns."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.cubes import OFFSETS, SHIFT, made_up
from benchmarks.desk import own_quotes, post_smiles
from benchmarks.http import BATCHES, time_batch
from benchmarks.measure import ANDREASEN_HUGE, STRIKES, duration, table
from benchmarks.servers import ROOT, serving


@contextmanager
def _timers(tree: Path, kernels: str) -> Iterator[dict[str, Callable[[], float]]]:
    variables = {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": kernels}
    command = [sys.executable, str(ROOT / "benchmarks" / "workloads.py")]
    with (
        serving(**variables) as server,  # type: ignore[arg-type]
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | variables
        ) as worker,
    ):

        def timed(job: str, **arguments: object) -> float:
            assert worker.stdin and worker.stdout  # noqa: PT018
            worker.stdin.write(json.dumps([job, arguments]).encode() + b"\n")
            worker.stdin.flush()
            return float(worker.stdout.readline())

        server.wait_for_all_kernels()
        nodes, model = made_up(), {"sabr": ANDREASEN_HUGE, "strikes": STRIKES.tolist()}
        cube = [
            [n.forward, n.expiry, (n.forward + OFFSETS).tolist(), n.vols, "normal"] for n in nodes
        ]
        one = [[0.025, 10, *own_quotes(), "black"]]
        yield {
            "One smile": partial(timed, "smile", **model),
            "1,000 smiles": partial(timed, "many", **model),
            "One fit": partial(timed, "fits", smiles=one, fixed={"beta": 0.7}),
            "98 fits": partial(timed, "fits", smiles=cube, shift=SHIFT),
            "98 fits over HTTP": partial(post_smiles, server, nodes),
            **{f"{name}, each": partial(time_batch, server, *b) for name, b in BATCHES.items()},
            "A cold start": lambda: server.seconds_to_start,
        }


def against_a_commit() -> None:
    if not (commit := os.environ.get("BASELINE")):
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # It runs on its own pins, which may hold a package that this tree has dropped.
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        pins = ["--target", folder, "--requirement", f"{folder}/requirements/serve.txt"]
        subprocess.run([*pip, *pins], check=True)
        with _timers(Path(folder), f"{folder}/then") as then, _timers(ROOT, f"{folder}/now") as now:
            rows = []
            for name in now:
                pairs = [(then[name](), now[name]()) for _ in range(11)]
                times = (duration(statistics.median(side)) for side in zip(*pairs, strict=True))
                rows.append((name, *times, f"{statistics.median(a / b for a, b in pairs):.2f}"))
    table(f"Against {commit}", ("", "Then", "Now", "Times as fast"), rows)
