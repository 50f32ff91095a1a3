#!/bin/bash
# The check of the fleets by hand. Exits 0 if the service works, 2 if it is silent for 5 s, and otherwise 1.
# curl would do, but a dozen of those a second would take much of a processor.
{ exec 3<>/dev/tcp/127.0.0.1/8080; } 2>/dev/null || exit 1
printf 'GET /ready HTTP/1.0\r\n\r\n' >&3
read -r -t 5 _ status _ <&3 || exit $(($? > 128 ? 2 : 1))
[ "$status" = 200 ]
