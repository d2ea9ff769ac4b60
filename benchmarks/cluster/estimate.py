"""What a billion events would need, if users and items grow in step with them."""

from collections.abc import Iterator

from benchmarks.cluster.measuring import Run

BILLION = 1_000_000_000
WORKERS = 8, 32
BYTES_PER_SECOND = 10e9 / 8


def estimate(two: Run, four: Run, count: int, scan_seconds: float | None) -> Iterator[list[str]]:
    """From the runs on two and four workers. `scan_seconds` is PostgreSQL's, per event."""
    growth = BILLION / count
    # A worker's memory is a part that shrinks with more workers, and arrays that each needs whole.
    shared_out = max(4 * (two.worker_peak - four.worker_peak), 0)
    whole = max(four.worker_peak - four.worker_idle - shared_out / 4, 0)

    def column(workers: int) -> dict[str, str]:
        moved = growth * (two.moved + (four.moved - two.moved) / 2 * (workers - 2))
        figures = {
            "Memory of each Dask worker": _gigabytes(
                four.worker_idle + growth * (shared_out / workers + whole)
            ),
            "Memory of the fitting process": _gigabytes(
                four.fitting_idle + growth * (four.fitting_peak - four.fitting_idle)
            ),
            "The model, in each API process": _gigabytes(growth * four.model_size),
            "Time in the workers' kernels": _minutes(growth * two.workers_cpu / workers),
            "Time in the fitting process": _minutes(growth * two.fitting_cpu),
            "Time on its 10 Gbit/s link": _minutes(moved / BYTES_PER_SECOND),
        }
        if scan_seconds:
            figures["PostgreSQL's scans, summed over its cores"] = _minutes(
                2 * workers * BILLION * scan_seconds
            )
        return figures

    columns = [column(workers) for workers in WORKERS]
    for name in columns[0]:
        yield [name, *(each[name] for each in columns)]


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.1f} GB"


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.0f} min"
