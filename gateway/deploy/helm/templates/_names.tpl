{{/* It leaves room for "-pdp" within the 63 characters of a Service's name. */}}
{{- define "regogate.name" -}}
{{- $name := contains "regogate" .Release.Name | ternary .Release.Name (printf "%s-regogate" .Release.Name) -}}
{{- $name | replace "." "-" | trunc 59 | trimSuffix "-" -}}
{{- end -}}

{{- define "regogate.selector" -}}
app.kubernetes.io/name: regogate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* An object's metadata. It takes `root`, and may take `suffix`, `labels` and `annotations`. */}}
{{- define "regogate.metadata" -}}
{{- $labels := include "regogate.selector" .root | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" .root.Chart.AppVersion -}}
{{- $_ := set $labels "app.kubernetes.io/managed-by" .root.Release.Service -}}
metadata:
  name: {{ include "regogate.name" .root }}{{ .suffix }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels: {{- merge $labels (.labels | default dict) | toYaml | nindent 4 }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end -}}

{{- define "regogate.basePath" -}}
{{- .Values.config.regogate.base_path | default "" | trimSuffix "/" -}}
{{- end -}}
