#!/bin/sh
# Usage: hook.sh FOLDER COMMAND...
# Starts the service unless it runs, and does not wait for it. Kills the service when this host is not to serve.
set -eu
cd "$1"
shift

exec 9> lock # the service inherits the lock, and so holds it for as long as it lives
if [ "$OVERLAYD_SERVE" ]; then
    if flock -n 9; then
        echo "hook: starting the service"
        "$@" &
        echo $! > pid
    fi
elif ! flock -n 9; then
    echo "hook: killing the service"
    kill -9 "$(cat pid)"
    flock 9
fi
