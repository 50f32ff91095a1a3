# The release's name is also the name of the Service, of the election and of the label. See docs/kubernetes.md.

# Your copy of the image that the project's Dockerfile builds.
image: ""

# What `overlayd keygen` prints. Or leave it empty, and name a Secret of yours that has the entry `key`.
key: ""
keySecret: ""

service:
  image: ""
  # Each is a TCP port such as 8080, or {port: 514, protocol: UDP, forwardPort: 10514}.
  # The daemon takes the forwardPort on every node. By default that is the port plus 10000.
  ports: []
  # A --service-check. By default the first TCP port must accept connections.
  check: ""
  # More fields for the service's container, such as args, env and resources, and for its pod, such as volumes.
  container: {}
  pod: {}

# Options of `overlayd run`, by their names in a configuration file, such as `warm-standby: true` or
# `meta: [KEY=VALUE]`. Those that the chart sets itself are refused.
settings:
  # A daemon that stops waits this long for a successor, whose pod must be scheduled, pulled and started.
  drain-timeout: 30

# The daemon's own ports on every node. A second release needs others.
ports:
  overlay: 7468
  http: 9468

# Set it if the nodes' first addresses are IPv6.
ipv6: false

# Which nodes run a daemon, and so may run the service. Pods on other nodes go through any daemon.
nodeSelector: {}
tolerations: []

imagePullSecrets: []

# The daemon's priority class. By default the chart makes one, with the value 1000000.
priorityClassName: ""

# For the daemon and the sidecar, each. There is no CPU limit: a throttled daemon answers late, and looks far away.
resources:
  requests: { cpu: 100m, memory: 64Mi }
  limits: { memory: 256Mi }
