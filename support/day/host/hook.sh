#!/bin/sh
# How 0.3 runs the service. A hook may be told the same twice, so it looks first.
group=$(cat service.pid 2>/dev/null)
is_running() { [ "$group" ] && pgrep -g "$group" -r R,S,D,T >/dev/null; }

if [ "$OVERLAYD_SERVE" ]; then
    is_running || { setsid ./serve.sh >>log 2>&1 & echo $! >service.pid; }
elif is_running; then
    kill -- "-$group"
    while is_running; do sleep 0.1; done
fi
