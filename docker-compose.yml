# REDIS_PASSWORD=$(openssl rand -hex 20) docker compose up --scale worker=4
# docs/guides/operations.md says more, and docs/reference/settings.md lists what else can go under `environment`.

x-pennon: &pennon
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

x-environment: &environment
  PENNON_REDIS: "redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD to a secret of letters and digits}@redis:6379/0"

services:
  api:
    <<: *pennon
    command: ["pennon", "serve", "--workers", "0"]
    environment:
      <<: *environment
      # If it is not set, the API makes one and shows it once: docker compose logs api
      PENNON_ADMIN_KEY: "${PENNON_ADMIN_KEY:-}"
      PENNON_TLS: "${PENNON_TLS:-}"
      PENNON_ALLOWED_HOSTS: "${PENNON_ALLOWED_HOSTS:-}"
    ports:
      - "8000:8000"
    volumes:
      - certificate:/data
    # Its health check is the image's.

  worker:
    <<: *pennon
    command: ["pennon", "worker"]
    environment: *environment
    healthcheck:
      test: ["CMD", "pennon", "worker", "--check"]
      interval: 30s
      timeout: 20s
      start_period: 30s

  # Its port is not published: only the containers above can reach it.
  redis:
    image: redis:7.4.9-bookworm
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - "${REDIS_PASSWORD}"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - "${REDIS_MAXMEMORY:-4gb}"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD}"
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      start_period: 60s

volumes:
  certificate:
  jobs:
