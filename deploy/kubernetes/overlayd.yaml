# One daemon on each node. Make the key first, and name your copy of the image below. See docs/kubernetes.md.
#   overlayd keygen | kubectl create secret generic overlayd --from-file=key=/dev/stdin
#   kubectl apply -f deploy/kubernetes/overlayd.yaml

# Headless, so that its name resolves to every pod. The daemons join through it.
apiVersion: v1
kind: Service
metadata:
  name: overlayd
  labels: { app.kubernetes.io/name: overlayd }
spec:
  clusterIP: None
  # Daemons that start together must find each other before each elects itself.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: overlayd }
  ports:
    - { name: overlay, port: 7468, protocol: UDP }
    - { name: http, port: 9468, protocol: TCP }
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: overlayd
  labels: { app.kubernetes.io/name: overlayd }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: overlayd }
  # An update replaces one pod at a time, and lets the election settle before the next.
  minReadySeconds: 10
  template:
    metadata:
      labels: { app.kubernetes.io/name: overlayd }
    spec:
      # A stop may take a hand-over (8 s), the hook that is running (30 s) and the last hook (30 s).
      terminationGracePeriodSeconds: 75
      # A tainted node needs a daemon too. List only some taints here to keep it off the others.
      tolerations: [{ operator: Exists }]
      automountServiceAccountToken: false
      # Kubernetes would turn each Service named overlayd-* into OVERLAYD_* variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 7468
        runAsGroup: 7468
        fsGroup: 7468 # lets the daemon read the key
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: overlayd
          image: overlayd
          imagePullPolicy: IfNotPresent
          # In a cluster without IPv4, add OVERLAYD_LISTEN and OVERLAYD_HTTP, both with the value "[::]".
          env:
            - name: OVERLAYD_NAME
              valueFrom: { fieldRef: { fieldPath: spec.nodeName } }
            - name: OVERLAYD_ADVERTISE
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
            - { name: OVERLAYD_JOIN, value: "overlayd:7468" }
            - { name: OVERLAYD_KEY_FILE, value: /keys/key }
          ports:
            - { name: overlay, containerPort: 7468, protocol: UDP }
            - { name: http, containerPort: 9468, protocol: TCP }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 20m, memory: 64Mi }
            # No CPU limit: a throttled daemon answers late, and its neighbours take that for distance.
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: key, mountPath: /keys, readOnly: true }
            - { name: state, mountPath: /var/lib/overlayd }
      volumes:
        - name: key
          secret:
            secretName: overlayd
            defaultMode: 288 # 0440
            optional: false # the default, but podman 4.3 crashes without it
        - name: state
          emptyDir: { sizeLimit: 16Mi }
