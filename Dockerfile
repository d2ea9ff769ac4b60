FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/spectrec/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/spectrec \
    PYTHONUNBUFFERED=1
# The official image drops the standard library's bytecode, which the service's user could not write again.
RUN python -m compileall -q -x '/(tests?|site-packages)/' "$(python -c 'import os; print(os.path.dirname(os.__file__))')"


FROM base AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY client client
COPY migrations migrations
COPY solver solver
# constraints.txt pins every version.
# hadolint ignore=DL3013
RUN python -m venv /opt/spectrec \
    && pip install --no-cache-dir --constraint constraints.txt ".[dask,parquet]"
COPY docker/sitecustomize.py /opt/spectrec/lib/python3.11/site-packages/
# For the builder's family of processors, and then for any, which on ARM is the same.
RUN spectrec compile && NUMBA_CPU_NAME=generic spectrec compile


FROM base
RUN useradd --uid 10001 --no-log-init --create-home --home-dir /data spectrec
COPY --from=build /opt/spectrec /opt/spectrec
# Writable, or Numba would not use it.
COPY --from=build --chown=10001:10001 /var/cache/spectrec /var/cache/spectrec
USER 10001
WORKDIR /data
EXPOSE 8000
CMD ["spectrec", "serve", "--host", "0.0.0.0"]
