"""The size of a stored model, beside that of the SQLite database without it.

The real logs are under $SPECTREC_DATASETS. The generated ones have 50,000 ratings, which take less room in
the database than events do, in the shapes that need the largest models.
"""

import argparse
import os
from pathlib import Path
from tempfile import TemporaryDirectory

from app.snapshot import encode
from app.store import Store
from app.training.data import read_training_data
from app.training.train import train
from benchmarks.generated import batches, generate
from benchmarks.report import print_table
from tests.processes import run

RATINGS = 50_000
SHAPES = {"many-items": (500, 100_000), "many-users": (100_000, 500), "sparse": (40_000, 40_000)}
HEADER = "Log", "Ratings and events", "Users", "Items", "Database, MB", "Model, MB", "Ratio"


def measure(log: Path, with_catalogue: bool) -> list[str]:
    with TemporaryDirectory() as folder:
        database = Path(folder, "size.db")
        with Store.open(url := f"sqlite:///{database}") as store:
            store.migrate()
            if log.name in SHAPES:
                store.ratings.import_batches(batches(*generate(RATINGS, *SHAPES[log.name])))
            else:
                run(Path(folder), "import", log / "train.csv.gz", database_url=url).check_returncode()
            if with_catalogue and (items := log / "items.csv.gz").exists():
                run(Path(folder), "import", "--items", items, database_url=url).check_returncode()
            snapshot = train(read_training_data(store)[0])
        report, data, model = snapshot.report, database.stat().st_size, len(encode(snapshot))
    counts = (f"{each:,}" for each in (report.ratings + report.events, report.users, report.items))
    return [log.name, *counts, f"{data / 1e6:.1f}", f"{model / 1e6:.1f}", f"{model / data:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", type=Path, help=f"folders, or {', '.join(SHAPES)}; by default all")
    parser.add_argument("--catalogue", action="store_true", help="import each log's items too, if it has any")
    arguments = parser.parse_args()
    logs = arguments.logs or [
        *sorted(Path(os.environ["SPECTREC_DATASETS"], "logs").iterdir()),
        *map(Path, SHAPES),
    ]
    print_table(HEADER, (measure(log.resolve(), arguments.catalogue) for log in logs))


if __name__ == "__main__":
    main()
