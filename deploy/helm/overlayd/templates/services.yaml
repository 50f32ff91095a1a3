# What pods connect to. It leads to their own node's daemon, or to any other while that one is not ready.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
spec:
  trafficDistribution: PreferSameNode
  selector: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
  ports:
    {{- range include "overlayd.ports" . | fromYamlArray }}
    - { name: {{ lower .protocol }}-{{ .port }}, port: {{ .port }}, targetPort: {{ .forwardPort }}, protocol: {{ .protocol }} }
    {{- end }}
---
# Headless, so that its name resolves to every daemon. The daemons join through it, before they are ready.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}-peers
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
  ports:
    - { name: overlay, port: {{ .Values.ports.overlay }}, protocol: UDP }
    - { name: http, port: {{ .Values.ports.http }}, protocol: TCP }
