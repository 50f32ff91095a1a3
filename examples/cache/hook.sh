#!/bin/sh
# Runs the cache while this host is a head or a warm standby. A hook may be told the same twice, so it looks first.
set -eu

# nginx's processes form a group with its master's id. The workers stay in it if the master is killed.
group=$(cat "$FOLDER/cache.pid" 2>/dev/null) || group=
is_running() { [ "$group" ] && pgrep -g "$group" -r R,S,D,T -x nginx >/dev/null; }
signal() { ! is_running || kill -s "$1" -- "-$group" || true; }
wait_for_end() { for _ in $(seq 200); do is_running || break; sleep 0.1; done; }

if [ -z "$OVERLAYD_SERVE" ]; then
    signal QUIT # nginx finishes the requests that it has
    signal CONT # in case it is frozen
    wait_for_end
    signal KILL
elif ! { is_running && curl -fs --noproxy '*' -m 15 "http://$ADDRESS:8080/ready"; }; then
    # It is dead or frozen. One that is only busy answers within the 15 s.
    signal KILL # what is left of a cache would keep the port
    wait_for_end
    nginx -p "$FOLDER" -e error.log -c cache.conf
fi
