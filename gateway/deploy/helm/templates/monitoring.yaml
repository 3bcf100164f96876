{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "regogate.metadata" (dict "root" . "labels" .Values.serviceMonitor.labels) }}
spec:
  selector:
    matchLabels: {{- include "regogate.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: {{ include "regogate.basePath" . }}/metrics
      interval: {{ .Values.serviceMonitor.interval }}
      authorization: { credentials: {{ toJson .Values.serviceMonitor.secret }} }
    {{- if .Values.pdp.enabled }}
    - port: pdp
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      authorization: { credentials: {{ (include "regogate.secretEnv" . | fromYaml).REGOGATE_PDP_TOKEN | toJson }} }
    {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "regogate.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) }}
spec:
  {{- /* The Operator names a job after its Service. */}}
  {{- $jobs := printf `namespace="%s", job${1}"%s` .Release.Namespace (include "regogate.name" .) }}
  {{- regexReplaceAll `job(=~?)"regogate` (.Files.Get "files/alerts.yaml") $jobs | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "regogate.metadata" (dict "root" . "suffix" "-dashboard" "labels" .Values.dashboard.labels) }}
data:
  regogate.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
