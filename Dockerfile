# Any image whose python3 is 3.11 or later, with the venv module.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
# pip reads these, for a build behind a proxy or with no network. Put the files that they name in vendor/,
# as in --build-arg PIP_CERT=vendor/ca.pem. For no network, set PIP_NO_INDEX=1 and PIP_FIND_LINKS=vendor after
#   pip download --python-version 3.13 --only-binary :all: -d vendor '.[kube]' setuptools
ARG PIP_CERT
ARG PIP_FIND_LINKS
ARG PIP_INDEX_URL
ARG PIP_NO_INDEX
WORKDIR /source
# .dockerignore lists what this takes.
COPY . .
# The tests that networkx ships are a seventh of what is installed.
RUN python3 -m venv /opt/overlayd \
    && /opt/overlayd/bin/pip install --no-cache-dir '.[kube]' \
    && /opt/overlayd/bin/pip uninstall --yes pip setuptools \
    && cd /opt/overlayd/lib/python3*/site-packages/networkx && rm -rf tests */tests */*/tests

FROM ${BASE}
# A new volume takes the owner and mode of its mount point. So `keygen` can fill /keys, and the daemon can keep its
# state whichever --user it runs as.
RUN install -d -o 7468 -g 7468 -m 0700 /keys && install -d -m 1777 /var/lib/overlayd
COPY --from=build /opt/overlayd /opt/overlayd
# A flag, a variable or a configuration file replaces any of these defaults.
# On this address the daemon starts only with OVERLAYD_KEY_FILE, or with OVERLAYD_INSECURE=true.
ENV PATH=/opt/overlayd/bin:$PATH \
    OVERLAYD_DEFAULT_LISTEN=0.0.0.0:7468 \
    OVERLAYD_DEFAULT_HTTP=0.0.0.0:9468 \
    OVERLAYD_DEFAULT_STATE_FILE=/var/lib/overlayd/state.json
# As a volume it stays writable under --read-only.
VOLUME /var/lib/overlayd
USER 7468:7468
EXPOSE 7468/udp 9468/tcp
# The event loop itself must answer: on its control socket or, if that is off, on its HTTP port.
HEALTHCHECK --interval=30s --timeout=10s --start-period=10s \
    CMD overlayd status --json --control auto || overlayd status --json
STOPSIGNAL SIGTERM
ENTRYPOINT ["overlayd"]
CMD ["run"]
