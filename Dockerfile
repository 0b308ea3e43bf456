FROM python:3.11.18-slim-trixie@sha256:88e5c2864e24a1699f1913302dae7290bd8c63ad9910ba090ac14b753c98cd1e AS base

FROM base AS build
# ObsPy has no wheel for arm64, and is compiled there.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*
WORKDIR /source
# As a constraint the lock only chooses versions, so the development tools in it are not installed.
COPY requirements.lock ./
RUN python -m venv /opt/builder \
    && /opt/builder/bin/pip install --no-cache-dir --constraint requirements.lock hatchling hatch-vcs
COPY pyproject.toml README.md .git_archival.txt ./
COPY migrations migrations
COPY service service
# The build has no git. `make version` prints what to give here; a `git archive` knows its own.
ARG CODAWATCH_VERSION=""
# The wheel is built apart, so that no dependency takes this version for its own.
RUN SETUPTOOLS_SCM_PRETEND_VERSION="$CODAWATCH_VERSION" /opt/builder/bin/hatchling build --target wheel \
    && python -m venv /opt/codawatch \
    && /opt/codawatch/bin/pip install --no-cache-dir --constraint requirements.lock "$(echo dist/*.whl)[all]"

FROM base
COPY --from=build /opt/codawatch /opt/codawatch
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --create-home --no-log-init codawatch \
    && install -d -o codawatch -g codawatch /srv/codawatch/state
ENV PATH=/opt/codawatch/bin:$PATH NUMBA_CACHE_DIR=/srv/codawatch/state/numba
USER 10001:10001
WORKDIR /srv/codawatch
VOLUME /srv/codawatch/state
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=20s --start-period=60s CMD ["codawatch", "health", "--here"]
ENTRYPOINT ["codawatch"]
CMD ["serve", "--host", "0.0.0.0"]
