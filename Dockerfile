# The API and the workers share this image; docker-compose.yml runs both.
FROM python:3.11.15-slim-bookworm AS build

# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN python -m venv /opt/pennon \
    && PIP_CONSTRAINT=/source/constraints.txt /opt/pennon/bin/pip install --no-cache-dir /source


FROM python:3.11.15-slim-bookworm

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
# The certificate of PENNON_TLS, and the jobs of a container that is run alone.
VOLUME /data
USER 10001
WORKDIR /home/pennon
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["pennon", "serve", "--check"]
CMD ["pennon", "serve"]
