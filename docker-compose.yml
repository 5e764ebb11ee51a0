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
  # For the profile s3: PENNON_BLOBS=s3://pennon docker compose --profile s3 up
  AWS_ENDPOINT_URL: "${AWS_ENDPOINT_URL:-http://s3:8333}"
  AWS_REGION: "${AWS_REGION:-us-east-1}"
  AWS_ACCESS_KEY_ID: "${S3_USER:-pennon}"
  AWS_SECRET_ACCESS_KEY: "${S3_SECRET:-${REDIS_PASSWORD}}"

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
      PENNON_WEBHOOK_HOSTS: "${PENNON_WEBHOOK_HOSTS:-}"
      PENNON_BLOBS: "${PENNON_BLOBS:-}"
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

  # Large models and results. Only its S3 port listens beyond its container, and that is not published.
  s3:
    image: chrislusf/seaweedfs:4.18
    profiles: ["s3"]
    restart: unless-stopped
    entrypoint: ["weed"]
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -master.peers=none
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port.iceberg=0
    environment:
      AWS_ACCESS_KEY_ID: "${S3_USER:-pennon}"
      AWS_SECRET_ACCESS_KEY: "${S3_SECRET:-${REDIS_PASSWORD}}"
    volumes:
      - blobs:/data

volumes:
  blobs:
  certificate:
  jobs:
