# `docker compose up` serves on 127.0.0.1:8000. Settings go in a .env file beside this one: see docs/deploy.md.
name: spectrec

x-image: &image
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-database: &database
  SPECTREC_DATABASE_URL: postgresql://spectrec@database:5432/spectrec
  # Apart from the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:-spectrec}

x-service: &service
  <<: *image
  env_file:
    - path: .env
      required: false
  environment: *database
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  database:
    image: postgres:15-bookworm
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
    environment:
      <<: *database
      # Without a key this is safe only while the port below stays on loopback. A key that is set is required.
      SPECTREC_ALLOW_ANONYMOUS: "true"
      SPECTREC_ALLOWED_HOSTS: "${SPECTREC_ALLOWED_HOSTS:-localhost,::1},127.0.0.1,api"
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
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786)).close()"]
      interval: 10s
      start_period: 1m

  dask-worker:
    <<: *image
    profiles: [cluster]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:-spectrec}  # each fit sends the URL, which lacks it
    cpu_shares: 110
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on:
      dask-scheduler:
        condition: service_healthy

volumes:
  database:
