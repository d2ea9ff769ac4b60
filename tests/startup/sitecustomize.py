"""Makes Python quicker to start and to exit, in every process that the tests run. See tests/conftest.py.

Importing Numba, SQLAlchemy and FastAPI makes many objects and little garbage, so collecting is mostly waste.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
