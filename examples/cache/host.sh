#!/bin/sh
# Starts one host: its front door, and its daemon. See docs/hooks.md.
set -eu
[ $# -ge 2 ] || { echo "usage: host.sh NAME ADDRESS [FLAGS OF overlayd run]" >&2; exit 2; }
cd "$(dirname "$0")"
name=$1
export ADDRESS="$2" FOLDER="$PWD/run/$1" PATH="$PATH:/usr/sbin"
shift 2

# Started by root, nginx would switch to a user who may not be able to read this folder.
[ "$(id -u)" = 0 ] && user="user root;" || user=
mkdir -p "$FOLDER"
for file in *.conf; do
    sed "s|@NAME@|$name|; s|@ADDRESS@|$ADDRESS|; s|@USER@|$user|; s|@ORIGIN@|${ORIGIN:-127.0.0.10:9000}|" \
        "$file" >"$FOLDER/$file"
done
# The file outlives a loss of power, and its number may then be another process's.
pgrep -F "$FOLDER/front.pid" -f 'nginx: master .* front.conf' >/dev/null 2>&1 ||
    nginx -p "$FOLDER" -e error.log -c front.conf

echo "$name logs to $FOLDER/overlayd.log"
exec overlayd run --config overlayd.toml --name "$name" --listen "$ADDRESS" --dns "$ADDRESS:8053" \
    --state-file "$FOLDER/state.json" "$@" 2>>"$FOLDER/overlayd.log"
