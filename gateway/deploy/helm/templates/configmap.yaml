{{- include "regogate.checks" . -}}
apiVersion: v1
kind: ConfigMap
{{ include "regogate.metadata" (dict "root" .) }}
data:
  config.yaml: |
    {{- include "regogate.config" . | nindent 4 }}
