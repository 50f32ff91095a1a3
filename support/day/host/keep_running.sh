#!/bin/sh
# In place of systemd's Restart=always and a watchdog. The service is started again 1 s after it ends,
# and it is killed if two checks in a row get no answer.
is_silent() { ./check.sh; [ $? = 2 ]; }

while sleep 3; do
    is_silent && is_silent && kill -s KILL -- "-$(cat service.pid)"
done &

while :; do
    setsid ./serve.sh &
    echo $! >service.pid
    wait $!
    sleep 1
done
