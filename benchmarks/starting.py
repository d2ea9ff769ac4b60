"""The first start after installing, which compiles the numerical code, beside a later one.

Each start has a new SQLite database. `ml-100k` is uploaded as soon as the service is ready, and a list is
asked for until it comes. Meanwhile a rating is read and a page is asked for, over and over.
"""

import argparse
import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.report import print_table
from tests.processes import Server

FIGURES = "Until `/readyz` answers, s", "Until the first list, s", "The slowest read or page meanwhile, s"


def start(ratings: bytes) -> tuple[float, float, float]:
    with TemporaryDirectory() as folder:
        started, waits = time.perf_counter(), [0.0]
        with Server(Path(folder)) as server:
            server.wait_until_listening().get("/readyz")
            ready = time.perf_counter() - started
            server.http.post("/v1/import/ratings", content=ratings).raise_for_status()

            def has_list() -> bool:
                waits.append(
                    server.http.get("/v1/ratings?limit=1").raise_for_status().elapsed.total_seconds()
                )
                page = server.http.post("/v1/page", json={"user_id": "1", "rows": ["personal"]})
                waits.append(page.raise_for_status().elapsed.total_seconds())
                return server.http.get("/v1/users/1/recommendations").is_success

            server.wait_for(has_list)
            return ready, time.perf_counter() - started, max(waits)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    ratings = Path(os.environ["SPECTREC_DATASETS"], "splits/ml-100k/train.csv.gz").read_bytes()
    with TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        first, later = start(ratings), start(ratings)
    rows = zip(FIGURES, first, later, strict=True)
    print_table(
        ["", "First", "Later", "Ratio"], ([n, f"{a:.2f}", f"{b:.2f}", f"{a / b:.1f}"] for n, a, b in rows)
    )


if __name__ == "__main__":
    main()
