FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md .git_archival.txt ./
COPY migrations migrations
COPY service service
# The build has no git. `make version` prints what to give here; a `git archive` knows its own.
ARG CODAWATCH_VERSION=""
# The wheel is built apart, so that no dependency takes this version for its own.
RUN python -m venv /opt/codawatch \
    && SETUPTOOLS_SCM_PRETEND_VERSION="$CODAWATCH_VERSION" /opt/codawatch/bin/pip wheel --no-cache-dir --no-deps . \
    && /opt/codawatch/bin/pip install --no-cache-dir "$(echo codawatch-*.whl)[all]"

FROM python:3.11-slim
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
