FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/spectrec/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/spectrec \
    PYTHONUNBUFFERED=1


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
# Away from the source, so that it is the installed package whose kernels are compiled.
WORKDIR /
RUN python -c "import solver, app.training.train as train; solver.warm_up(); train.warm_up()" \
    && python -c "from app.serving.warm_up import warm_up; warm_up()"


FROM base
RUN useradd --uid 10001 --no-log-init --create-home --home-dir /data spectrec
COPY --from=build /opt/spectrec /opt/spectrec
# Writable, because a processor unlike the builder's compiles the kernels again.
COPY --from=build --chown=10001:10001 /var/cache/spectrec /var/cache/spectrec
USER 10001
WORKDIR /data
EXPOSE 8000
CMD ["spectrec", "serve", "--host", "0.0.0.0"]
