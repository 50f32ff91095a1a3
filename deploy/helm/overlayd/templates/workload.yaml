# The operator's service, on the nodes that the sidecar has labelled.
{{- $container := dict
  "name" "service"
  "image" (required "service.image: name the image of your service" .Values.service.image)
  "ports" list
}}
{{- range include "overlayd.ports" . | fromYamlArray }}
{{- $_ := set $container "ports" (append $container.ports (dict "containerPort" .port "protocol" .protocol)) }}
{{- end }}
{{- with include "overlayd.tcpPort" . }}
{{- $_ := set $container "readinessProbe" (dict "tcpSocket" (dict "port" (int .)) "periodSeconds" 2) }}
{{- end }}
{{- range $field, $value := .Values.service.container }}
{{- $_ := set $container $field $value }}
{{- end }}
{{- $labelled := dict "matchExpressions" (list (dict "key" (printf "overlayd/%s" .Release.Name) "operator" "Exists")) }}
{{- $pod := dict
  "hostNetwork" true
  "dnsPolicy" "ClusterFirstWithHostNet"
  "automountServiceAccountToken" false
  "tolerations" .Values.tolerations
  "imagePullSecrets" .Values.imagePullSecrets
  "affinity" (dict "nodeAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (dict "nodeSelectorTerms" (list $labelled))))
  "containers" (list $container)
}}
{{- range $field, $value := .Values.service.pod }}
{{- if has $field (list "hostNetwork" "affinity" "nodeSelector" "containers") }}
{{- fail (printf "service.pod.%s: the chart sets this itself, so that the service runs on the heads" $field) }}
{{- end }}
{{- $_ := set $pod $field $value }}
{{- end }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "overlayd.labels" (list . "service") | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "overlayd.labels" (list . "service") | nindent 6 }}
  # An update waits until the daemons have seen one pod work, before it stops the next.
  minReadySeconds: 5
  template:
    metadata:
      labels: {{- include "overlayd.labels" (list . "service") | nindent 8 }}
    spec: {{- toYaml $pod | nindent 6 }}
