"""Fuzz a file reader or the filter parser, within limits on memory and time. Prints the seeds that fail."""

import argparse
import faulthandler
import os
import resource
import signal
import sys
import traceback
from functools import partial
from itertools import count

from tests.fuzzing import files, filters

TARGETS = {format: partial(files.try_seed, format) for format in files.WRITERS} | {
    "filters": filters.try_seed
}
MEMORY_BYTES = 1536 * 2**20
CPU_SECONDS = 10  # for one input


def out_of_time(*_):
    raise TimeoutError(f"one input took more than {CPU_SECONDS} seconds")


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzzing", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    faulthandler.enable()
    sys.stdout.reconfigure(errors="backslashreplace")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, out_of_time)

    accepted, places = 0, set()
    for seed in count(arguments.first_seed):
        print(f"seed {seed}", end="\r", flush=True)  # so that it is known after a crash
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            accepted += bool(TARGETS[arguments.target](seed))
        except Exception as error:
            if (place := (type(error), *traceback.extract_tb(error.__traceback__)[-1][:2])) not in places:
                places.add(place)
                print(f"\nseed {seed} failed:", "".join(traceback.format_exception(error, limit=-4)))
        if (cpu_seconds := sum(os.times()[:4])) > 60 * arguments.minutes:
            break
    tried = seed + 1 - arguments.first_seed
    print(f"\n{tried:,} inputs, {accepted:,} accepted, {len(places)} faults; {cpu_seconds:.0f} s of CPU")
    raise SystemExit(bool(places))


if __name__ == "__main__":
    main()
