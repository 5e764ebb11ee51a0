# The API and the workers share this image; docker-compose.yml runs both.
FROM python:3.11-slim AS build

# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN python -m venv /opt/pennon \
    && /opt/pennon/bin/pip install --no-cache-dir /source


FROM python:3.11-slim

# redis-server is the store of a container that is run alone, without PENNON_REDIS.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends redis-server \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home pennon \
    && install --directory --owner pennon /data
COPY --from=build /opt/pennon /opt/pennon
ENV PATH=/opt/pennon/bin:$PATH \
    PENNON_HOST=0.0.0.0 \
    PENNON_DATA=/data
USER 10001
WORKDIR /home/pennon
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
CMD ["pennon", "serve"]
