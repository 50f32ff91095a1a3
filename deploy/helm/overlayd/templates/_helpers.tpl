{{/* The labels of one part. It takes (list $ PART). */}}
{{- define "overlayd.labels" -}}
app.kubernetes.io/name: overlayd
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* The name of what belongs to no namespace. Two releases of one name would share a label, so Helm must refuse them. */}}
{{- define "overlayd.global" -}}
overlayd-{{ .Release.Name }}
{{- end }}

{{/* service.ports as a YAML list, with every field filled in. */}}
{{- define "overlayd.ports" -}}
{{- if not .Values.service.ports }}
{{- fail "service.ports: name the service's ports, as in --set 'service.ports={8080}'" }}
{{- end }}
{{- range .Values.service.ports }}
{{- $given := kindIs "map" . | ternary . (dict "port" .) }}
{{- if and (not $given.forwardPort) (ge (int $given.port) 20000) }}
{{- fail (printf "service.ports: give port %d a forwardPort, since ports from 30000 up may be in use on a node" (int $given.port)) }}
{{- end }}
- port: {{ int $given.port }}
  protocol: {{ $given.protocol | default "TCP" }}
  forwardPort: {{ $given.forwardPort | default (add $given.port 10000) | int }}
{{- end }}
{{- end }}

{{/* The first TCP port of the service, or nothing. */}}
{{- define "overlayd.tcpPort" -}}
{{- $found := "" }}
{{- range include "overlayd.ports" . | fromYamlArray }}
{{- if and (eq .protocol "TCP") (not $found) }}{{ $found = .port }}{{ end }}
{{- end }}
{{- $found }}
{{- end }}

{{/* The node's address, as it stands before a port. Kubernetes fills in the variable. */}}
{{- define "overlayd.host" -}}
{{ .Values.ipv6 | ternary "[$(NODE_IP)]" "$(NODE_IP)" }}
{{- end }}

{{/* What the daemon's and the sidecar's containers have in common. More variables may follow it. */}}
{{- define "overlayd.container" -}}
image: {{ required "image: name your copy of overlayd's image" .Values.image | quote }}
resources: {{ toJson .Values.resources }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
env:
  - name: NODE_IP
    valueFrom: { fieldRef: { fieldPath: status.hostIP } }
  - name: OVERLAYD_NAME
    valueFrom: { fieldRef: { fieldPath: spec.nodeName } }
  - { name: OVERLAYD_CLUSTER, value: {{ quote .Release.Name }} }
  - { name: OVERLAYD_HTTP, value: "{{ include "overlayd.host" . }}:{{ .Values.ports.http }}" }
{{- end }}
