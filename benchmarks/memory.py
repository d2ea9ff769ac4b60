"""The peak memory of a process and its children."""

import math
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.02
SAMPLES_PER_LISTING = 10  # finding the children takes enough CPU to slow them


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
    peak, family, listed_at = 0, [process], -math.inf
    while not is_over():
        with suppress(psutil.NoSuchProcess):
            has_ended = not all(member.is_running() for member in family)
            if has_ended or time.monotonic() - listed_at > SAMPLES_PER_LISTING * sample_seconds:
                family, listed_at = [process, *process.children(recursive=True)], time.monotonic()
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(sample_seconds)
    return peak / 1e6
