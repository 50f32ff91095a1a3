{{- $ports := include "overlayd.ports" . | fromYamlArray }}
{{- $host := include "overlayd.host" . }}
{{- $tcpPort := include "overlayd.tcpPort" . }}
{{- if not (or $tcpPort .Values.service.check) }}
{{- fail "service.check: a service with no TCP port needs a command that tells whether it works" }}
{{- end }}
{{- $forwards := list }}
{{- range $ports }}
{{- $forwards = append $forwards (printf "%s:%v:%v/%s" $host .forwardPort .port (lower .protocol)) }}
{{- end }}
{{- $own := dict
  "config" "/run/overlayd/node.toml"
  "key-file" "/keys/key"
  "listen" (printf "%s:%v" $host .Values.ports.overlay)
  "join" (printf "%s-peers:%v" .Release.Name .Values.ports.overlay)
  "forward" (join "," $forwards)
  "service-check" (.Values.service.check | default (printf "tcp://:%s" $tcpPort))
}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}-overlayd
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "overlayd.labels" (list . "daemon") | nindent 6 }}
  # An update replaces one pod at a time, and lets the election settle before the next.
  minReadySeconds: 5
  template:
    metadata:
      labels: {{- include "overlayd.labels" (list . "daemon") | nindent 8 }}
      annotations:
        kubectl.kubernetes.io/default-container: overlayd
    spec:
      # A head's address must be that of its service, which runs in another pod.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      priorityClassName: {{ .Values.priorityClassName | default (include "overlayd.global" .) }}
      serviceAccountName: {{ .Release.Name }}-overlayd
      automountServiceAccountToken: false # only the sidecar gets the token
      enableServiceLinks: false # Kubernetes would turn each Service named overlayd-* into OVERLAYD_* variables
      # The pause before the stop, the hand-over, two hooks, and the sidecar's last request.
      terminationGracePeriodSeconds: {{ addf 20 (get .Values.settings "drain-timeout" | default 8) (mulf 2 (get .Values.settings "hook-timeout" | default 30)) | ceil | int }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 7468
        runAsGroup: 7468
        fsGroup: 7468 # lets the daemon read the key
        seccompProfile: { type: RuntimeDefault }
      # An init container that always restarts outlives the daemon, and so can remove the label after a hand-over.
      initContainers:
        - name: kube
          restartPolicy: Always
          args: [kube]
          {{- include "overlayd.container" . | nindent 10 }}
          # The daemon starts only once it can know its zone and its cost. The sidecar's log says what is in the way.
          startupProbe:
            exec: { command: [test, -e, /run/overlayd/node.toml] }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 3600
          volumeMounts:
            - { name: run, mountPath: /run/overlayd }
            - { name: token, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true }
      containers:
        - name: overlayd
          {{- include "overlayd.container" . | nindent 10 }}
            {{- range $name, $value := $own }}
            - { name: OVERLAYD_{{ $name | replace "-" "_" | upper }}, value: {{ quote $value }} }
            {{- end }}
            # These are only defaults, so that the node's zone and annotation win.
            {{- range $name, $value := .Values.settings }}
            - { name: OVERLAYD_DEFAULT_{{ $name | replace "-" "_" | upper }}, value: {{ join "," $value | quote }} }
            {{- end }}
          ports:
            - { name: overlay, containerPort: {{ .Values.ports.overlay }}, protocol: UDP }
            - { name: http, containerPort: {{ .Values.ports.http }}, protocol: TCP }
            {{- range $ports }}
            - { containerPort: {{ .forwardPort }}, protocol: {{ .protocol }} }
            {{- end }}
          # kube-proxy must turn away from this pod before the pod closes its ports.
          lifecycle:
            preStop: { sleep: { seconds: 3 } }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          # A pod stays ready through an election of 10 s, in which its connections wait for the new head.
          readinessProbe:
            httpGet: { path: /v1/can-forward, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 6
          volumeMounts:
            - { name: key, mountPath: /keys, readOnly: true }
            - { name: run, mountPath: /run/overlayd }
            - { name: state, mountPath: /var/lib/overlayd }
      volumes:
        - name: key
          secret:
            secretName: {{ .Values.keySecret | default (printf "%s-overlayd" .Release.Name) }}
            defaultMode: 288 # 0440
        - name: run
          emptyDir: { sizeLimit: 1Mi }
        - name: state
          emptyDir: { sizeLimit: 16Mi }
        - name: token
          projected:
            sources:
              - serviceAccountToken: { path: token }
              - configMap: { name: kube-root-ca.crt, items: [{ key: ca.crt, path: ca.crt }] }
              - downwardAPI: { items: [{ path: namespace, fieldRef: { fieldPath: metadata.namespace } }] }
{{- if not .Values.priorityClassName }}
---
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata:
  name: {{ include "overlayd.global" . }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
value: 1000000
description: A node's pods reach their head through this daemon, so it should be the last of them to be evicted.
{{- end }}
