{{- if .Values.ingress.enabled -}}
{{- $paths := list "/" -}}
{{- with include "regogate.basePath" . -}}
  {{- /* MCP clients look for a server's sign-in settings at the root of its host. */ -}}
  {{- $paths = list . (print "/.well-known/oauth-protected-resource" .) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "regogate.metadata" (dict "root" . "annotations" .Values.ingress.annotations) }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .Values.ingress.tlsSecretName }}
  tls:
    - { hosts: [{{ quote $.Values.ingress.host }}], secretName: {{ quote . }} }
  {{- end }}
  rules:
    - host: {{ quote .Values.ingress.host }}
      http:
        paths:
          {{- range $paths }}
          - path: {{ quote . }}
            pathType: Prefix
            backend:
              service: { name: {{ include "regogate.name" $ }}, port: { name: http } }
          {{- end }}
{{- end }}
