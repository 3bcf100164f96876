{{/* config.yaml, with what other values add to it. */}}
{{- define "regogate.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $added := dict -}}
{{- with .Values.bundle -}}
  {{- if or .configMap .url -}}
    {{- $_ := set $added "policy" (dict "bundle" (.url | default (printf "/etc/regogate/bundle/%s" .key))) -}}
  {{- end -}}
{{- end -}}
{{- if .Values.pdp.decidesForGateway -}}
  {{- $_ := set $added "pdp" (dict "url" "http://127.0.0.1:8181") -}}
{{- end -}}
{{- $_ := merge $config.regogate $added -}}
{{- toYaml $config -}}
{{- end -}}

{{/*
Each variable that is taken from a Secret by name, as { name, key }. Those that a pod can't do without are among them,
so that it waits for a missing one. Without DATABASE_URL it would serve from a SQLite file of its own.
*/}}
{{- define "regogate.secretEnv" -}}
{{- $needed := list "DATABASE_URL" "REGOGATE_MASTER_KEY" "REGOGATE_SALT_KEY" -}}
{{- if .Values.pdp.enabled }}{{ $needed = append $needed "REGOGATE_PDP_TOKEN" }}{{ end -}}
{{- $references := dict -}}
{{- range $needed }}{{ $_ := set $references . (dict "name" $.Values.secretName "key" .) }}{{ end -}}
{{- mergeOverwrite $references (.Values.secretEnv | default dict) | toYaml -}}
{{- end -}}

{{/* What the gateway and the sidecar have in common. */}}
{{- define "regogate.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext: {{- toYaml .Values.securityContext | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
envFrom:
  - secretRef: { name: {{ quote .Values.secretName }} }
env:
  {{- range $name, $reference := include "regogate.secretEnv" . | fromYaml }}
  - name: {{ quote $name }}
    valueFrom: { secretKeyRef: {{ toJson $reference }} }
  {{- end }}
  {{- range $name, $value := .Values.env }}
  - { name: {{ quote $name }}, value: {{ toJson $value }} }
  {{- end }}
volumeMounts:
  - { name: config, mountPath: /etc/regogate/config, readOnly: true }
  {{- if .Values.bundle.configMap }}
  # The whole folder, since a file that is mounted by subPath never sees an update.
  - { name: bundle, mountPath: /etc/regogate/bundle, readOnly: true }
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}

{{/* It takes `root`, `port`, and the paths `live` and `ready`. */}}
{{- define "regogate.probes" -}}
startupProbe:
  httpGet: { port: {{ .port }}, path: {{ quote .live }} }
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: {{ div (add1 .root.Values.startupSeconds) 2 }}
livenessProbe:
  httpGet: { port: {{ .port }}, path: {{ quote .live }} }
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: { port: {{ .port }}, path: {{ quote .ready }} }
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 2
{{- end -}}
