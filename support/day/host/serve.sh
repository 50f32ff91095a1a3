#!/bin/bash
# The service of every fleet: a cache and an MQTT broker, which start and end together.
date +%T.%3N >>starts
[ -e ../database ] || { echo "the database is away"; exit 1; }
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
nginx -p . -e stderr -c cache.conf &
mosquitto -c mosquitto.conf &
wait -n
exit 1
