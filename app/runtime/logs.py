"""Logs on standard error: JSON lines for a collector, aligned text for a terminal.

Modules log with `structlog.get_logger()`. Libraries that use `logging` come out in the same form.
"""

import logging
import sys

import structlog
from structlog.typing import Processor

from app.runtime.settings import Settings

# Their informational lines repeat ours or report routine steps.
QUIET_LIBRARIES = ("alembic", "distributed", "httpx", "numba", "sqlalchemy", "uvicorn")


def configure_logs(settings: Settings) -> None:
    """Set the level and format of this process's logs from the settings."""
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    renderers = _renderers(settings)
    structlog.configure(
        processors=[*shared, *renderers],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _StderrLogger(),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[*shared, structlog.stdlib.add_logger_name],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers],
        )
    )
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
    for name in QUIET_LIBRARIES:
        logging.getLogger(name).setLevel(max(level, logging.WARNING))


def _renderers(settings: Settings) -> list[Processor]:
    terminal = sys.stderr.isatty()
    if settings.log_format == "json" or (settings.log_format == "auto" and not terminal):
        return [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    # The default traceback prints local variables, and with them keys and passwords.
    plain = structlog.dev.plain_traceback
    return [structlog.dev.ConsoleRenderer(colors=terminal, sort_keys=False, exception_formatter=plain)]


class _StderrLogger:
    """Writes each line whole. A full disk or a closed pipe loses the line, not the request being logged."""

    def write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except OSError:
            return

    debug = info = warning = error = critical = write
