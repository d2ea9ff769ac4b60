"""The entry point: registers the commands, and turns any error into one line on standard error."""

import os
import signal
import sys
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from app.cli import (
    evaluate,
    event_types,
    fit,
    predict,
    recommend,
    reproduce,
    results,
    scenarios,
    serve,
    status,
    transfer,
)
from app.domain.errors import SpectrecError

COMMANDS: dict[str, Any] = {
    "serve": serve.serve,
    "worker": serve.worker,
    "migrate": serve.migrate,
    "compile": serve.compile_kernels,
    "status": status.status,
    "import": transfer.import_file,
    "export": transfer.export_file,
    "event-types": event_types.event_types,
    "fit": fit.fit,
    "recommend": recommend.recommend,
    "scenarios": scenarios.scenarios,
    "page": scenarios.page,
    "predict": predict.predict,
    "results": results.results,
    "experiments": results.experiments,
    "evaluate": evaluate.evaluate,
    "reproduce": reproduce.reproduce,
}


class _Command(TyperCommand):
    """Reads the settings only once the arguments are parsed, so that help works whatever they are."""

    def invoke(self, context: Any) -> None:
        _start_logs()
        try:
            super().invoke(context)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has closed the pipe, as `head` does. End silently, as other programs do.
            _flush_or_drop_output()
            raise typer.Exit(128 + signal.SIGPIPE) from None


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"spectrec {version('spectrec')}")
        raise typer.Exit


program = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name, _function in COMMANDS.items():
    program.command(_name, cls=_Command)(_function)


@program.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A recommendation service with nothing to tune. Settings come from SPECTREC_* variables and .env."""


def main() -> NoReturn:
    try:
        sys.exit(program(sys.argv[1:] or ["--help"], prog_name="spectrec", standalone_mode=False))
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "spectrec")
        _fail(f"{error.format_message()} See `{command} --help`.", error.exit_code)
    except SpectrecError as error:
        _fail(str(error))
    except OSError as error:
        _flush_or_drop_output()
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except MemoryError:
        _fail("There is not enough memory for this. Free some, or use a larger machine.")
    except typer.Abort:
        _fail("The input ended early.")


def _start_logs() -> None:
    import structlog

    from app.runtime.logs import configure_logs
    from app.runtime.settings import load_settings, misspelled_variables

    configure_logs(load_settings())
    for variable, meant in misspelled_variables().items():
        structlog.get_logger().warning("unknown setting ignored", variable=variable, did_you_mean=meant)


def _flush_or_drop_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # Python would flush again on exit, and report the same error with a traceback
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int = 1) -> NoReturn:
    print("spectrec:", *(line.strip() for line in message.splitlines()), file=sys.stderr)
    sys.exit(status)
