{{- if and .Values.key .Values.keySecret }}
{{- fail "key and keySecret: give only one of them" }}
{{- end }}
{{- if not .Values.keySecret }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ .Release.Name }}-overlayd
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
data:
  key: {{ required "key: make one with `overlayd keygen > key`, and add --set-file key=key" .Values.key | b64enc }}
{{- end }}
