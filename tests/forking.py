"""Starts `spectrec` in a process of its own, as a fork of one that has done the imports.

That takes a tenth of a second where a new interpreter takes two or three. The command has its own folder,
environment, standard streams and session, and its children are new interpreters as usual.
"""

import multiprocessing
import os
import signal
import sys
import threading

import psutil

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class Forked(psutil.Process):
    """What the tests use of `psutil.Popen`.

    Args:
        output, errors: the paths of the files that its standard output and error are added to.
    """

    def __init__(self, arguments, folder, environment, output, errors):
        arguments, streams = list(map(str, arguments)), (os.devnull, output, errors)
        self._process = _CONTEXT.Process(target=_run, args=(arguments, folder, environment, streams))
        self._process.start()
        self._init(self._process.pid, _ignore_nsp=True)  # as `psutil.Popen` does, since it may have ended

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise psutil.TimeoutExpired(timeout, self.pid)
        return self.returncode


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGKILL)


def _run(arguments, folder, environment, streams):
    from app.cli.main import main

    os.setsid()
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND if descriptor else os.O_RDONLY), descriptor)
    sys.argv = ["spectrec", *arguments]
    main()
