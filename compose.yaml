# Four daemons, Prometheus and Grafana: `docker compose up --build`. See docs/deployment.md.
#   map         http://127.0.0.1:9468
#   Prometheus  http://127.0.0.1:9090
#   Grafana     http://127.0.0.1:3000

x-daemon: &daemon
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # A stop may take a hand-over (8 s), the hook that is running (30 s) and the last hook (30 s).
  stop_grace_period: 75s
  volumes: ["keys:/keys:ro", "names:/run/lock"]
  # Under --scale the copies of a service share its host name, but a daemon's name must be unique. So each copy locks
  # the first name that is free: node-d, node-d-2, node-d-3. The lock lasts as long as the daemon.
  entrypoint:
    - sh
    - -c
    - |
      name=$$(uname -n) copy=1
      until mkdir -p "/run/lock/$$name"; exec 9<"/run/lock/$$name"; flock -n 9; [ $$? != 1 ]; do
        copy=$$((copy + 1))
        name=$$(uname -n)-$$copy
      done
      OVERLAYD_DEFAULT_NAME=$$name exec overlayd "$${@:-run}"
    - sh
  depends_on:
    keygen: { condition: service_completed_successfully }
  environment:
    OVERLAYD_KEY_FILE: /keys/key
    # Two seeds, so that a daemon can join while one of them is down.
    OVERLAYD_JOIN: node-a:7468,node-b:7468

services:
  # Makes the cluster's key on the first start. It stays in the volume until `docker compose down --volumes`.
  keygen:
    build: .
    network_mode: none
    volumes: ["keys:/keys"]
    entrypoint: [sh, -c, "umask 077; test -s /keys/key || overlayd keygen > /keys/key"]

  node-a:
    <<: *daemon
    hostname: node-a
    ports: ["127.0.0.1:9468:9468"]
  node-b:
    <<: *daemon
    hostname: node-b
  node-c:
    <<: *daemon
    hostname: node-c
  node-d:
    <<: *daemon
    hostname: node-d

  prometheus:
    image: prom/prometheus:v2.53.4
    restart: unless-stopped
    volumes: ["./deploy/monitoring:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      # Anyone who reaches the port may look, and nobody may log in.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overlayd.json
    volumes:
      - ./deploy/monitoring/grafana/datasource.yml:/etc/grafana/provisioning/datasources/overlayd.yml:ro
      - ./deploy/monitoring/grafana/provider.yml:/etc/grafana/provisioning/dashboards/overlayd.yml:ro
      - ./deploy/monitoring/grafana/dashboard.json:/etc/grafana/dashboards/overlayd.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  keys:
  names:
