# `docker compose up` serves on 127.0.0.1:8000. It needs SPECTREC_API_KEY: see docs/deploy.md.
name: spectrec

x-image: &image
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  SPECTREC_DATABASE_URL: postgresql://spectrec@database:5432/spectrec
  # Apart from the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:-spectrec}
  SPECTREC_API_KEY: ${SPECTREC_API_KEY:?set it in the shell, in .env or in the --env-file. `openssl rand -hex 24` makes a key}
  SPECTREC_ALLOWED_HOSTS: ${SPECTREC_ALLOWED_HOSTS:+${SPECTREC_ALLOWED_HOSTS:-},127.0.0.1,api}
  # The port is published on loopback alone, so a proxy on the host or in a container calls from one of these.
  SPECTREC_TRUSTED_PROXIES: ${SPECTREC_TRUSTED_PROXIES:-127.0.0.0/8,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16}
  # Compose passes a variable on from the shell or from --env-file only if it is named here.
  SPECTREC_DEMO:
  SPECTREC_READ_KEY:
  SPECTREC_PUBLIC_KEY:
  SPECTREC_TOKEN_SECRET:
  SPECTREC_PUBLIC_RATE:
  SPECTREC_PUBLIC_BATCH:
  SPECTREC_PROXY_HOPS:
  SPECTREC_CORS_ORIGINS:
  SPECTREC_ROOT_PATH:
  SPECTREC_RATING_MIN:
  SPECTREC_RATING_MAX:
  SPECTREC_EVENT_WEIGHTS:
  SPECTREC_EVENT_DAYS:
  SPECTREC_MAX_BODY_BYTES:
  SPECTREC_MAX_BATCH:
  SPECTREC_MAX_LIMIT:
  SPECTREC_MAX_IMPORT_BYTES:
  SPECTREC_MAX_LINE_BYTES:
  SPECTREC_METHOD:
  SPECTREC_AUTO_REFIT:
  SPECTREC_REFIT_INTERVAL:
  SPECTREC_LEASE_SECONDS:
  SPECTREC_STALL_SECONDS:
  SPECTREC_KEEP_MODELS:
  SPECTREC_KEEP_DAYS:
  SPECTREC_DASK_SCHEDULER:
  SPECTREC_LOG_LEVEL:
  SPECTREC_LOG_FORMAT:

x-service: &service
  <<: *image
  env_file:
    - path: .env
      required: false
  environment: *settings
  networks: [default, private]
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  # Compose reads KEY=abc$def as abc, and goes on. This sees .env as it is written, and stops everything instead.
  check-env-file:
    image: postgres:15-bookworm
    network_mode: none
    tmpfs: [/var/lib/postgresql/data]  # or the image would make a volume
    env_file:
      - path: .env
        required: false
        format: raw
    entrypoint:
      - /bin/sh
      - -c
      - |
        for name in $$(env | sed -En "s/^(SPECTREC_\w*(KEY|SECRET)|POSTGRES_PASSWORD)=\s*([^'[:space:]].*)?[$$].*/\1/p"); do
          echo "$$name in .env has a \$$, which Compose reads as a variable. Put the value in single quotes." >&2
          exit 1
        done

  database:
    image: postgres:15-bookworm
    networks: [private]
    depends_on:
      check-env-file:
        condition: service_completed_successfully
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_USER: spectrec
      POSTGRES_DB: spectrec
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-spectrec}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server that sets up a new volume does not yet listen on.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, spectrec]
      interval: 2s
      retries: 30

  migrate:
    <<: *service
    command: [spectrec, migrate]
    restart: "no"
    depends_on:
      database:
        condition: service_healthy

  api:
    <<: *service
    command: [spectrec, serve, --host, 0.0.0.0, --port, "8000", --no-worker, --workers, "${API_PROCESSES:-1}"]
    ports:
      - "127.0.0.1:${API_PORT:-8000}:8000"
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *service
    command: [spectrec, worker]
    # Niceness counts only within a container. This is the same tenth of a contested core.
    cpu_shares: 110
    healthcheck:
      test: [CMD, spectrec, worker, --check]
      interval: 30s
      timeout: 30s
      start_period: 30s

  # A scheduler runs whatever code it is sent, so no Dask port is ever published.
  dask-scheduler:
    <<: *image
    profiles: [cluster]
    networks: [private]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786)).close()"]
      interval: 10s
      start_period: 1m

  dask-worker:
    <<: *image
    profiles: [cluster]
    networks: [private]
    # The workers divide the machine's cores and memory. Dask's default gives one thread only one core's share.
    command:
      - sh
      - -c
      - >-
        exec dask worker tcp://dask-scheduler:8786 --no-dashboard
        --nthreads $$(( ($$(nproc) - 1) / ${DASK_WORKERS:-2} + 1 ))
        --memory-limit $$(( 1000 / ${DASK_WORKERS:-2} ))e-3
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:-spectrec}  # each fit sends the URL, which lacks it
    cpu_shares: 110
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on:
      dask-scheduler:
        condition: service_healthy

networks:
  # The host has no address here, so neither its other users nor other containers reach the database or Dask.
  private:
    internal: true
    driver_opts:
      com.docker.network.bridge.inhibit_ipv4: "true"

volumes:
  database:
