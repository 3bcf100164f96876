{{/* The faults that values.schema.json can't see, or can't explain. */}}
{{- define "regogate.checks" -}}
{{- $own := .Values.config.regogate -}}
{{- if gt (list .Values.bundle.configMap .Values.bundle.url (dig "policy" "bundle" "" $own) | compact | len) 1 -}}
  {{- fail "Set only one of bundle.configMap, bundle.url and config.regogate.policy.bundle." -}}
{{- end -}}
{{- if and .Values.pdp.decidesForGateway (not .Values.pdp.enabled) -}}
  {{- fail "pdp.decidesForGateway needs pdp.enabled." -}}
{{- end -}}
{{- if and .Values.pdp.decidesForGateway (dig "pdp" "url" "" $own) -}}
  {{- fail "Set only one of pdp.decidesForGateway and config.regogate.pdp.url." -}}
{{- end -}}
{{- if and .Values.ingress.enabled (not .Values.ingress.host) -}}
  {{- fail "ingress.enabled needs ingress.host." -}}
{{- end -}}
{{- if and .Values.serviceMonitor.enabled (not .Values.serviceMonitor.secret.name) -}}
  {{- fail "serviceMonitor.enabled needs serviceMonitor.secret.name: a Secret with a key that may read /metrics." -}}
{{- end -}}
{{- if and .Values.prometheusRule.enabled (not .Values.serviceMonitor.enabled) -}}
  {{- fail "prometheusRule.enabled needs serviceMonitor.enabled, whose jobs the rules watch." -}}
{{- end -}}
{{- range $name, $_ := include "regogate.secretEnv" . | fromYaml -}}
  {{- if hasKey ($.Values.env | default dict) $name -}}
    {{- fail (printf "env.%s can't be set, since that variable comes from a Secret." $name) -}}
  {{- end -}}
{{- end -}}
{{- range list "config" "env" "bundle" -}}
  {{- include "regogate.refuseSecrets" (list . (get $.Values .)) -}}
{{- end -}}
{{- end -}}

{{/* Values end up in a ConfigMap, in Helm's history and usually in git. It takes a path, and the value there. */}}
{{- define "regogate.refuseSecrets" -}}
{{- $path := first . -}}
{{- $value := last . -}}
{{- if kindIs "map" $value -}}
  {{- range $key, $inner := $value }}{{ include "regogate.refuseSecrets" (list (printf "%s.%s" $path $key) $inner) }}{{ end -}}
{{- else if kindIs "slice" $value -}}
  {{- range $index, $inner := $value }}{{ include "regogate.refuseSecrets" (list (printf "%s[%d]" $path $index) $inner) }}{{ end -}}
{{- else if kindIs "string" $value -}}
  {{- $names := `(?i)[._-]((api|master|salt|access)[_-]?key|secret|password|token|credentials|authorization|auth_value|webhook(_url)?)$` -}}
  {{- $isNamedSecret := and (regexMatch $names $path) (not (regexMatch `_per_\w+$` $path)) -}}
  {{- $isReference := regexMatch `^(os\.environ/|oidc/|/|(none)?$)` $value -}}
  {{- if or (and $isNamedSecret (not $isReference)) (regexMatch `^sk-|://[^/@\s]*:[^/@\s]+@|PRIVATE KEY-----` $value) -}}
    {{- fail (printf "%s looks like a secret. Put it in the Secret that secretName names, and in config write os.environ/NAME." $path) -}}
  {{- end -}}
{{- end -}}
{{- end -}}
