# `sweepmesh up` in a container. See docs/install.md. Build it in the checkout's top folder:
#
#   docker build -f deploy/Dockerfile -t sweepmesh .

FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY agent agent
COPY broker_config broker_config
COPY deploy deploy
COPY examples examples
COPY hardware_profiles hardware_profiles
RUN python -m venv /opt/sweepmesh-up \
    && /opt/sweepmesh-up/bin/pip install --no-cache-dir --require-hashes -r agent/sweepmesh/requirements.lock \
    && /opt/sweepmesh-up/bin/pip install --no-cache-dir '.[tools]'

FROM python:3.13-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends mosquitto \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home sweepmesh \
    && install -d -o sweepmesh -m 0700 /state
COPY --from=build /opt/sweepmesh-up /opt/sweepmesh-up
# The cache holds the count of refused logins, so it has to outlast the container too.
ENV PATH=/opt/sweepmesh-up/bin:$PATH \
    STATE_DIRECTORY=/state \
    SWEEPMESH_CACHE_DIR=/state/.cache
USER 10001
VOLUME /state
WORKDIR /site
EXPOSE 8377
ENTRYPOINT ["sweepmesh"]
# The page must listen beyond the container's loopback to be reached at all, so it asks for a
# token. The broker stays inside.
CMD ["up", "site.toml", "--no-browser", "--host", "0.0.0.0", "--http-port", "8377"]
