{{- if not .Values.serviceAccount.name -}}
apiVersion: v1
kind: ServiceAccount
{{ include "regogate.metadata" (dict "root" . "annotations" .Values.serviceAccount.annotations) }}
{{- end }}
