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

missing=()
for package in "${debian_packages[@]}"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done

if ((${#missing[@]})); then
    if ((EUID != 0)); then
        echo "install.sh: run this as root, to install ${missing[*]}" >&2
        exit 1
    fi
    # Debian starts a service on installing it, unless this file says no. A policy that is there already stays.
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' >"$policy"
        chmod +x "$policy"
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o Dpkg::Use-Pty=0 "${missing[@]}"
fi

.venv/bin/pip install --quiet --disable-pip-version-check "${python_packages[@]}"
