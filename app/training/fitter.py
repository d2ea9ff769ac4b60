"""The process in which a worker's fits run.

Keeping them apart lets the heartbeat stay prompt while the fit runs at low priority. A fit that crashes
or hangs is killed without harm, and the memory of a large one goes back to the system with its process.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import structlog

from app.children import Child
from app.errors import NotFound, SpectrecError, Unavailable
from app.logs import configure_logs
from app.settings import Settings
from app.store import Fit, Lease, LeaseLost, Store
from app.training.outcomes import Failed, Interrupted, Outcome, Progress

NICENESS = 10  # about a tenth of a core that the API also wants, and all of one that it does not

log = structlog.get_logger()


@dataclass(frozen=True)
class Unreadable:
    """The newest model cannot be loaded."""

    version: int


Message = Progress | Outcome | Unreadable


class Fitter:
    """The worker's end. The process compiles its kernels while it waits for the first fit."""

    def __init__(self, settings: Settings) -> None:
        self._pipe, far_end = Pipe()
        with far_end:
            self.process = Child(_take_requests, settings, far_end)

    def start(self, lease: Lease, fit: Fit) -> None:
        self._send((lease, fit))

    def inspect(self, version: int) -> None:
        """Have a stored model loaded. Only if that fails is there an answer."""
        self._send(version)

    def messages(self) -> list[Message]:
        """What has arrived since the last call. Never waits."""
        self.process.silence()  # unread pulses would fill the lifeline
        arrived = []
        with suppress(EOFError, OSError):
            while self._pipe.poll():
                arrived.append(self._pipe.recv())
        return arrived

    def close(self) -> None:
        self.process.stop()
        self._pipe.close()

    def _send(self, request: object) -> None:
        with suppress(OSError):  # the worker learns of a death from `process.ending`
            self._pipe.send(request)


def _take_requests(settings: Settings, pipe: Connection) -> None:
    os.nice(NICENESS)
    configure_logs(settings)
    import solver
    from app.training import train

    warm_ups = [train.warm_up, solver.warm_up]
    with Store.open(settings.database_url) as store, suppress(EOFError, ConnectionError):
        while True:
            while warm_ups and not pipe.poll():  # a fit that is waiting compiles just what it needs
                warm_ups.pop(0)()
            match pipe.recv():
                case (lease, fit):
                    pipe.send(_attempt(store, lease, fit, settings, pipe))
                case version if not _is_readable(store, version):
                    pipe.send(Unreadable(version))


def _attempt(store: Store, lease: Lease, fit: Fit, settings: Settings, pipe: Connection) -> Outcome:
    from app.training.refit import refit

    try:
        return refit(
            store, lease, fit, settings, lambda share, stage: pipe.send(Progress(float(share), stage))
        )
    except LeaseLost as error:
        log.warning("model dropped", fit=fit.id, cause=str(error))
        return Interrupted(str(error))
    except Unavailable as error:
        return Interrupted(str(error))
    except SpectrecError as error:
        return Failed(str(error))
    except ValueError as error:  # how the solver refuses a method or rank that does not suit the ratings
        log.debug("solver refused", fit=fit.id, exc_info=True)
        return Failed(f"The solver stopped: {str(error).rstrip('.')}.")
    except MemoryError:
        return Failed("There was not enough memory. Give the worker more, or ask for a lower rank.")
    except Exception as error:
        log.exception("fit crashed", fit=fit.id)
        return Failed(f"The fit crashed with {type(error).__name__}. The worker's log has the details.")


def _is_readable(store: Store, version: int) -> bool:
    from app.snapshot import decode

    try:
        decode(store.snapshots.read(version))
    except (Unavailable, NotFound):
        return True  # nothing is known against it
    except SpectrecError:
        return False
    return True
