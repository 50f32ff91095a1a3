# Adds your service to the daemon's pod. Name its image and its port below, and then:
#   kubectl patch daemonset overlayd --patch-file deploy/kubernetes/service-patch.yaml
spec:
  template:
    spec:
      # Kubernetes stops ordinary containers all at once, so the service would be gone before the hand-over.
      # It stops a sidecar, which is an init container that always restarts, only after the daemon has ended.
      initContainers:
        - name: service
          image: your-service
          imagePullPolicy: IfNotPresent
          restartPolicy: Always
          # Pod Security's `restricted` asks for this. The service runs as the pod's user, 7468, unless you add runAsUser.
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      containers:
        - name: overlayd
          env:
            - { name: OVERLAYD_SERVICE_CHECK, value: "tcp://:8080" }
