"""Whether a cluster's model is as good as the local one, on real ratings."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from app.evaluation.offline import OfflineService, hits_of, ndcg, rmse
from app.evaluation.table import LogTable
from app.files import RATINGS, ReadOptions, open_file
from app.snapshot import Snapshot
from app.training.cluster import spread_data
from app.training.train import train
from benchmarks.report import print_table
from benchmarks.splits import add_split_arguments, split_folders
from solver.cluster import Cluster
from tests.clusters import dask_cluster


def read(path: Path) -> LogTable:
    with open_file(RATINGS, path, ReadOptions()) as file:
        return LogTable.of(file)


def snapshots(known: LogTable) -> Iterator[tuple[str, Snapshot]]:
    data = known.training_data()
    yield "this machine", train(data)
    with tempfile.TemporaryDirectory() as folder, dask_cluster(folder, 1, 1) as dask:
        victims = []

        def kill_halfway(share: float, stage: str) -> None:
            if share > 0.3 and victims:
                victims.pop().kill()

        def on_cluster() -> Snapshot:
            return train(spread_data(Cluster(dask.client), data), progress=kill_halfway)

        yield "2 workers", on_cluster()
        dask.add_workers(1, 1)
        yield "4 workers", on_cluster()
        victims.append(next(iter(dask.workers().values())))
        yield "4 workers, one killed", on_cluster()


def measure(folders: list[Path]) -> Iterator[list[str]]:
    for folder in folders:
        known, test = read(folder / "train.csv.gz"), read(folder / "test.csv.gz")
        for name, snapshot in snapshots(known):
            service, hits = OfflineService(snapshot, known), hits_of(known, test, snapshot.liking)
            error = rmse(service.predict(test).rating, test.values)
            yield [f"`{folder.name}`", name, f"{error:.5f}", f"{ndcg(service.top, hits):.5f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.set_defaults(only=["ml-1m"])
    print_table(["Split", "Refit on", "Test RMSE", "NDCG@10"], measure(split_folders(parser.parse_args())))


if __name__ == "__main__":
    main()
