"""What the fork server of `forking.py` loads, once for all the commands that it starts."""

import gc

import alembic.command  # noqa: F401

import app.api.application
import app.cli.main
import app.cli.server
import app.evaluation.evaluate  # noqa: F401
from app.serving.warm_up import warm_up

warm_up()
gc.freeze()
