#!/bin/sh
# In place of systemd's Restart=always and a watchdog. The service is started again 1 s after it ends,
# and it is killed if two checks in a row get no answer.
is_silent() { curl -s -o /dev/null -m 5 http://127.0.0.1:8080/ready; [ $? = 28 ]; }

while sleep 3; do
    is_silent && is_silent && kill -s KILL -- "-$(cat service.pid)"
done &

while :; do
    setsid ./serve.sh &
    echo $! >service.pid
    wait $!
    sleep 1
done
