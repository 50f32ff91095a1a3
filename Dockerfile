# Any image whose python3 is 3.11 or later, with the venv module.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
# pip reads these, for a build behind a proxy or from a folder of wheels.
ARG PIP_CERT
ARG PIP_FIND_LINKS
ARG PIP_INDEX_URL
ARG PIP_NO_INDEX
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY overlay overlay
COPY daemon daemon
RUN python3 -m venv /opt/overlayd \
    && /opt/overlayd/bin/pip install --no-cache-dir . \
    && /opt/overlayd/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
COPY --from=build /opt/overlayd /opt/overlayd
# On these addresses the daemon starts only with OVERLAYD_KEY_FILE, or with OVERLAYD_INSECURE=true.
ENV PATH=/opt/overlayd/bin:$PATH \
    OVERLAYD_LISTEN=0.0.0.0:7468 \
    OVERLAYD_HTTP=0.0.0.0:9468
# A volume that is mounted here starts out writable, so that `keygen` can fill it.
RUN install -d -o 7468 -g 7468 -m 0700 /keys
USER 7468:7468
EXPOSE 7468/udp 9468/tcp
# `status` follows OVERLAYD_HTTP, and the event loop itself must answer it.
HEALTHCHECK --interval=30s --timeout=10s --start-period=10s CMD ["overlayd", "status", "--json"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["overlayd"]
CMD ["run"]
