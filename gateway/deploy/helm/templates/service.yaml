apiVersion: v1
kind: Service
{{ include "regogate.metadata" (dict "root" . "annotations" .Values.service.annotations) }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "regogate.selector" . | nindent 4 }}
  ports:
    - { name: http, port: {{ int .Values.service.port }}, targetPort: http }
{{- if .Values.pdp.enabled }}
---
# A Service of its own, so that a load balancer for the gateway doesn't publish the PDP.
apiVersion: v1
kind: Service
{{ include "regogate.metadata" (dict "root" . "suffix" "-pdp") }}
spec:
  selector: {{- include "regogate.selector" . | nindent 4 }}
  ports:
    # By number, since not every version of Kubernetes finds the named port of an init container.
    - { name: pdp, port: 8181, targetPort: 8181 }
{{- end }}
