#!/usr/bin/env bash
# Installs the programs of a Kubernetes cluster that are not on the path. Starts no service. Safe to run again.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH=$PWD/build/kubernetes/cluster/bin:$PWD/build/kubernetes/dns/bin:$PATH

refuse() {
    echo "install.sh: $*" >&2
    exit 1
}

# FOLDER PROGRAMS PACKAGES
from_conda_forge() {
    local missing=()
    for program in $2; do
        command -v "$program" >/dev/null || missing+=("$program")
    done
    ((${#missing[@]})) || return 0
    command -v micromamba >/dev/null ||
        refuse "not on the path: ${missing[*]}. Install them, or install micromamba, which gets them from conda-forge"
    micromamba create --quiet --yes --prefix "$PWD/build/kubernetes/$1" --override-channels --channel conda-forge $3
}

((EUID == 0)) || refuse "the cluster needs root, to make namespaces"
[[ -d /sys/fs/cgroup/memory ]] ||
    refuse "the cluster needs cgroup v1: boot with systemd.unified_cgroup_hierarchy=0"

from_conda_forge cluster "etcd helm kube-apiserver kube-controller-manager kube-proxy kube-scheduler kubectl kubelet" \
    "etcd kubernetes-helm kubernetes-client=1.34 kubernetes-node=1.34 kubernetes-server=1.34"
from_conda_forge dns coredns coredns # it cannot share a folder with the others
support/apt-install.sh catatonit conntrack containerd containernetworking-plugins iproute2 iptables \
    mmdebstrap openssl podman procps runc util-linux
