# Needs codawatch.toml beside it, and POSTGRES_PASSWORD in the environment or in .env. See docs/operations.md.
name: codawatch

x-codawatch: &codawatch
  build:
    context: .
    args:
      CODAWATCH_VERSION: ${CODAWATCH_VERSION:-} # as `make version` prints it
  init: true
  environment:
    CODAWATCH_DATABASE_URL: postgresql://codawatch@database:5432/codawatch
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  volumes:
    - type: bind
      source: ./codawatch.toml
      target: /srv/codawatch/codawatch.toml
      read_only: true
      bind:
        create_host_path: false
    - state:/srv/codawatch/state
    # - /data/sds:/srv/codawatch/sds:ro  # an archive of your own
  logging:
    driver: local # which rotates

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully

services:
  database:
    image: postgres:15.20-trixie@sha256:acd61ad5db495dd23f061eed3586807f47b917d7d9f34e0eae29010c0b3af4a7
    restart: unless-stopped
    environment:
      POSTGRES_USER: codawatch
      POSTGRES_DB: codawatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database listens on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=codawatch]
      interval: 5s
      retries: 24

  migrate:
    <<: *codawatch
    command: [migrate]
    depends_on:
      database:
        condition: service_healthy
    healthcheck:
      disable: true

  api:
    <<: *codawatch
    command: [api, --host, 0.0.0.0, --port, "8000", --workers, "2", --log-format, json]
    restart: unless-stopped
    depends_on: *after-migration
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=15)"]
      interval: 30s
      timeout: 20s
      start_period: 60s

  worker:
    <<: *codawatch
    command: [worker, --log-format, json]
    restart: unless-stopped
    depends_on: *after-migration
    healthcheck:
      test: [CMD, codawatch, health, --here]
      interval: 30s
      timeout: 20s
      start_period: 60s

  # `docker compose --profile cluster up --scale dask-worker=4`; see docs/scale.md. No port is published, since
  # whoever reaches the scheduler can run any code on the workers.
  dask-scheduler:
    <<: *codawatch
    profiles: [cluster]
    entrypoint: [dask, scheduler, --port, "8786", --no-dashboard]
    restart: unless-stopped
    healthcheck:
      disable: true

  dask-worker:
    <<: *codawatch
    profiles: [cluster]
    entrypoint: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    restart: unless-stopped
    depends_on: *after-migration
    healthcheck:
      disable: true

volumes:
  database:
  state:
