"""The peak memory of a process and its children."""

import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.02


def peak_megabytes(command: Sequence[str], environment: Mapping[str, str] | None = None) -> float:
    """Run it to its end, and return the most that it and all its children held at once."""
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        peak = peak_megabytes_until(process, lambda: process.poll() is not None)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak


def peak_megabytes_until(
    process: psutil.Process, is_over: Callable[[], bool], sample_seconds: float = SAMPLE_SECONDS
) -> float:
    """Return the most that a running process and all its children hold at once, until `is_over()`."""
    peak = 0
    while not is_over():
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(sample_seconds)
    return peak / 1e6
