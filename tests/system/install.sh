#!/usr/bin/env bash
# Installs what the system tests and the benchmarks need on Debian 12. Starts no service. Safe to run again.
set -euo pipefail
cd "$(dirname "$0")/../.."

debian_packages=(
    bridge-utils iproute2 iputils-ping mininet net-tools         # networks
    faketime nftables procps util-linux                          # faults
    babeld keepalived serf                                       # the peers in the benchmarks
    catatonit mmdebstrap podman runc systemd-container           # the unit and the image
    python3-venv man-db lintian                                  # the package
    docker.io docker-compose iptables                            # the image on a real engine
    bind9-dnsutils dnsmasq-base haproxy nginx-light              # clients of the DNS port
    curl                                                         # the example's hook, and a ready check
    mosquitto mosquitto-clients rsyslog                          # the recipes of forwarded ports
    iperf3 wrk                                                   # load for the benchmark of forwarded ports
    prometheus
    chromium chromium-driver fonts-dejavu-core
)
python_packages=(kubernetes-validate pyyaml selenium)

support/apt-install.sh "${debian_packages[@]}"
.venv/bin/pip install --quiet --disable-pip-version-check "${python_packages[@]}"
