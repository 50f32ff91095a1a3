{{- $name := include "overlayd.global" . }}
{{- $label := printf "overlayd/%s" .Release.Name }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ .Release.Name }}-overlayd
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
rules:
  - { apiGroups: [""], resources: [nodes], verbs: [get, watch, patch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ .Release.Name }}-overlayd, namespace: {{ quote .Release.Namespace }} }
---
# A role cannot be narrowed to one label of one node. This policy does that, by the node's name in the pod's token.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - { apiGroups: [""], apiVersions: [v1], resources: [nodes], operations: [UPDATE] }
  matchConditions:
    - name: sidecar
      expression: request.userInfo.username == "system:serviceaccount:{{ .Release.Namespace }}:{{ .Release.Name }}-overlayd"
  variables:
    - { name: before, expression: "oldObject.metadata.?labels.orValue({})" }
    - { name: after, expression: "object.metadata.?labels.orValue({})" }
  validations:
    - message: overlayd's sidecar may change only the node that it runs on
      expression: >-
        request.userInfo.?extra[?"authentication.kubernetes.io/node-name"].orValue([]) == [object.metadata.name]
    - message: overlayd's sidecar may change only the label {{ $label }}
      # The API server itself changes managedFields, with each change of the label.
      expression: >-
        object.spec == oldObject.spec
        && [object, oldObject].all(each, dyn(each.metadata).all(field, field in ["labels", "managedFields"]
          || (field in dyn(object.metadata) && field in dyn(oldObject.metadata)
            && dyn(object.metadata)[field] == dyn(oldObject.metadata)[field])))
        && [variables.before, variables.after].all(labels, labels.all(key, key == "{{ $label }}"
          || variables.before[?key] == variables.after[?key]))
    - message: the label {{ $label }} must be head or standby
      expression: variables.after[?"{{ $label }}"].orValue("head") in ["head", "standby"]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "overlayd.labels" (list . "daemon") | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
