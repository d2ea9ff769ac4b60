"""Operations on fits, models and the state of the service."""

import time
from collections.abc import Callable

from app.client.binding import operation
from app.client.calls import Call, Pause, Steps
from app.client.conversation import Conversation
from app.client.errors import FitFailed, FitTimeout
from app.client.results import Fit, Model, Spectrum, Stats

FIT_TIMEOUT = 3600.0
_FIRST_POLL, _SLOWEST_POLL = 0.1, 2.0

Watcher = Callable[[Fit], object]


class UpkeepOperations(Conversation):
    @operation
    def refit(
        self,
        *,
        method: str | None = None,
        rank: int | None = None,
        timeout: float | None = FIT_TIMEOUT,
        progress: Watcher | None = None,
    ) -> Steps[Fit]:
        """Fit on every write so far, and wait as `wait_for_fit` does."""
        fit = yield from self._start(method, rank)
        return (yield from self._wait(fit.id, timeout, progress))

    @operation
    def start_fit(self, *, method: str | None = None, rank: int | None = None) -> Steps[Fit]:
        """Queue a fit and return at once."""
        return self._start(method, rank)

    @operation
    def wait_for_fit(
        self, fit_id: int, *, timeout: float | None = FIT_TIMEOUT, progress: Watcher | None = None
    ) -> Steps[Fit]:
        """Return a fit once it has succeeded, or raise FitFailed or FitTimeout.

        `progress` is called with the fit each time that it is looked at.
        """
        return self._wait(fit_id, timeout, progress)

    @operation
    def get_fit(self, fit_id: int) -> Steps[Fit]:
        """One fit as it stands."""
        return self._get(Fit, f"/v1/fits/{fit_id:d}")

    @operation
    def fits(self, *, limit: int | None = None) -> Steps[list[Fit]]:
        """Recent fits, newest first."""
        return self._get_all(Fit, "/v1/fits", "fits", limit=limit)

    @operation
    def models(self) -> Steps[list[Model]]:
        """The models that are kept, newest first."""
        return self._get_all(Model, "/v1/models", "models")

    @operation
    def model(self, version: int | None = None) -> Steps[Model]:
        """One model; by default the one being served."""
        return self._get(Model, "/v1/models/current" if version is None else f"/v1/models/{version:d}")

    @operation
    def spectrum(self, version: int) -> Steps[Spectrum]:
        """The spectrum of a model's errors, beside that of pure noise."""
        return self._get(Spectrum, f"/v1/models/{version:d}/spectrum")

    @operation
    def pin_model(self, version: int | None) -> Steps[Model]:
        """Serve one version, or with None follow the newest again. Returns the model now served."""
        return self._ask(Model, "PUT", "/v1/models/current", {"version": version})

    @operation
    def stats(self) -> Steps[Stats]:
        """Totals, and how the model and the worker are doing."""
        return self._get(Stats, "/v1/stats")

    @operation
    def is_alive(self) -> Steps[bool]:
        """Whether the process answers. It is asked once."""
        return self._is_well("/healthz")

    @operation
    def is_ready(self) -> Steps[bool]:
        """Whether its database is reachable and migrated. It is asked once."""
        return self._is_well("/readyz")

    @operation
    def metrics(self) -> Steps[str]:
        """The metrics, as Prometheus text."""
        return (yield from self._send(Call("GET", "/metrics"))).text

    def _start(self, method: str | None, rank: int | None) -> Steps[Fit]:
        return self._ask(Fit, "POST", "/v1/fits", {"method": method, "rank": rank})

    def _wait(self, fit_id: int, timeout: float | None, progress: Watcher | None) -> Steps[Fit]:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        pause = _FIRST_POLL
        while True:
            fit = yield from self._get(Fit, f"/v1/fits/{fit_id:d}")
            if progress:
                progress(fit)
            if fit.status == "succeeded":
                return fit
            if fit.status not in ("queued", "running"):
                raise FitFailed(fit)
            if (left := deadline - time.monotonic()) <= 0:
                raise FitTimeout(fit)
            yield Pause(min(pause, left))
            pause = min(1.5 * pause, _SLOWEST_POLL)
