#!/bin/bash
# Builds the cluster's images into one archive, with this machine's apt sources and pip settings:
#   images.sh PYTHON ARCHIVE
# Run it under `unshare --mount`, since it keeps all else in memory and leaves that mounted.
set -euo pipefail
shopt -s nullglob
python=$1 archive=$2
project=$(realpath "$(dirname "$0")/../..")
work=$archive.work
mount --mkdir -t tmpfs tmpfs "$work"
mkdir "$work"/{source,empty}
cd "$work"

# The base is only unpacked, which takes a fraction of the time of an installation.
cp -r "$project"/{Dockerfile,.dockerignore,pyproject.toml,README.md,LICENSE,overlay,daemon} source
"$python" -m pip download --quiet --python-version 3.11 --only-binary :all: --dest source/vendor \
    './source[kube]' setuptools &
download=$!
sources=(/etc/apt/sources.lis[t] /etc/apt/sources.list.d/*.{list,sources})
mmdebstrap --quiet --variant=extract --include=python3,python3-venv,dash,coreutils,libc-bin,nginx \
    bookworm base "${sources[@]}"
rm -rf base/usr/share/{doc,locale,man,perl} base/var/{cache,lib}/apt
mkdir -p base/{var/lib,var/log/nginx}
install -d -m 1777 base/tmp
printf 'root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n' >base/etc/passwd
printf 'root:x:0:\nnogroup:x:65534:\n' >base/etc/group
chroot base /usr/bin/python3 -m compileall -q /usr/lib/python3.11
cp /usr/bin/catatonit base/
cp "$project"/support/kube/{nginx.conf,client.py} base/
wait $download

# podman keeps its state in these two.
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/lib
podman() {
    unshare --net podman --runtime runc --cgroup-manager cgroupfs --events-backend none "$@"
}
build() {
    podman build --quiet --format docker --isolation chroot --network host --layers=false "$@"
}
derive() { # NAME INSTRUCTION...
    printf '%s\n' "FROM base" "${@:2}" | build --tag "$1" --file - empty
}
tar -C base -c . | podman import --quiet --change ENV=PATH=/usr/sbin:/usr/bin:/bin - base
build --build-arg BASE=base --build-arg PIP_NO_INDEX=1 --build-arg PIP_FIND_LINKS=vendor \
    --tag registry.example.org/overlayd:1 --tag docker.io/library/overlayd source
derive localhost/pause:1 'ENTRYPOINT ["/catatonit", "-P"]'
derive localhost/client:1 'ENTRYPOINT ["/catatonit", "--", "python3", "-u", "/client.py"]'
for version in 1 2; do
    derive registry.example.org/web:$version "STOPSIGNAL SIGQUIT" "LABEL version=$version" \
        'ENTRYPOINT ["nginx", "-e", "stderr", "-c", "/nginx.conf"]'
done
podman tag registry.example.org/web:1 docker.io/library/your-service
podman save --quiet --multi-image-archive --output "$archive" localhost/{pause,client}:1 \
    registry.example.org/{overlayd:1,web:1,web:2} docker.io/library/{overlayd,your-service}
