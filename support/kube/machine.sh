#!/bin/bash
# What one machine of the cluster runs, in namespaces of its own: machine.sh FOLDER NAME (control | node NUMBER IP)
set -eu
FOLDER=$1 NAME=$2 API=10.77.0.1
shift 2

isolate() {
    hostname "$NAME"
    mount -t tmpfs tmpfs /run
    mount -t tmpfs tmpfs /var/lib
    mount --bind "$FOLDER/$NAME" /var/log
    mount -t sysfs sysfs /sys
    mount -t tmpfs tmpfs /sys/fs/cgroup
    while IFS=: read -r _ kind _; do
        case $kind in
            "") options=(-t cgroup2) ;;
            name=*) options=(-t cgroup -o "none,$kind") ;;
            *) options=(-t cgroup -o "$kind") ;;
        esac
        kind=${kind#name=}
        mount --mkdir "${options[@]}" none "/sys/fs/cgroup/${kind:-unified}"
    done </proc/self/cgroup
    # kubelet would set these for the whole machine. It gets private copies, and the real ones are read-only here.
    for folder in vm kernel; do mount --bind -o ro /proc/sys/$folder /proc/sys/$folder; done
    for each in vm/overcommit_memory=1 kernel/panic=10 kernel/panic_on_oops=1; do
        copy=$(mktemp -p /run)
        echo "${each#*=}" >"$copy"
        mount --bind "$copy" "/proc/sys/${each%=*}"
    done
    mount --make-rshared /
}

# The API server runs whenever the file api-stopped is absent.
api_server() {
    while true; do
        while [[ -e $FOLDER/api-stopped ]]; do sleep 0.2; done
        kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $API \
            --service-cluster-ip-range 10.96.0.0/16 --kubelet-preferred-address-types InternalIP \
            --tls-cert-file "$FOLDER/api.crt" --tls-private-key-file "$FOLDER/api.key" \
            --token-auth-file "$FOLDER/tokens" --authorization-mode RBAC --service-account-issuer https://$API:6443 \
            --service-account-key-file "$FOLDER/api.key" --service-account-signing-key-file "$FOLDER/api.key" \
            --feature-gates SizeBasedListCostEstimate=false 2>>/var/log/api &
        echo $! >/run/api.pid
        wait $! || true
    done
}

control() {
    etcd --data-dir /run/etcd --listen-client-urls http://127.0.0.1:2379 \
        --advertise-client-urls http://127.0.0.1:2379 2>/var/log/etcd &
    api_server &
    until kubectl get --raw /readyz; do sleep 0.5; done
    kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --root-ca-file "$FOLDER/api.crt" \
        --service-account-private-key-file "$FOLDER/api.key" --flex-volume-plugin-dir /run/flex 2>/var/log/controllers &
    kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false 2>/var/log/scheduler &
    cat >/run/Corefile <<END
.:53 {
    errors
    kubernetes cluster.local {
        kubeconfig $KUBECONFIG test
    }
}
END
    coredns -conf /run/Corefile >/var/log/dns 2>&1 &
    wait
}

node() {
    sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1 # both belong to the network namespace
    mkdir /run/cni.d
    cat >/run/cni.d/pods.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "cni0", "isDefaultGateway": true,
 "hairpinMode": true, "ipam": {"type": "host-local", "subnet": "10.244.$1.0/24"}}]}
END
    cat >/run/containerd.toml <<END
version = 2
plugins."io.containerd.internal.v1.opt".path = "/run/opt"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/pause:1"
restrict_oom_score_adj = true  # no pod outranks the real machine's other processes
cni = { bin_dir = "/usr/lib/cni", conf_dir = "/run/cni.d" }
END
    cat >/run/kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
cgroupDriver: cgroupfs
oomScoreAdj: 0
maxOpenFiles: 4096
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$API]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: /run/flex
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 100Mi}
localStorageCapacityIsolation: false
END
    containerd -c /run/containerd.toml 2>/var/log/containerd &
    until ctr version && kubectl get --raw /readyz; do sleep 0.5; done
    kube-proxy --kubeconfig "$KUBECONFIG" --cluster-cidr 10.244.0.0/16 --conntrack-max-per-core 0 --oom-score-adj 0 \
        2>/var/log/proxy &
    kubelet --kubeconfig "$KUBECONFIG" --config /run/kubelet.yaml --node-ip "$2" 2>/var/log/kubelet &
    wait
}

isolate
"$@"
