{{- $name := include "regogate.name" . -}}
{{- $base := include "regogate.basePath" . -}}
{{- $selector := include "regogate.selector" . | fromYaml -}}
{{- $workers := int .Values.workers -}}
apiVersion: apps/v1
kind: Deployment
{{ include "regogate.metadata" (dict "root" .) }}
spec:
  {{- if not (kindIs "invalid" .Values.replicas) }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  # One at a time, which also bounds the connections to the database.
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  progressDeadlineSeconds: {{ add .Values.startupSeconds 300 }}
  selector:
    matchLabels: {{- toYaml $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (deepCopy $selector) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        # The file is read once, at start.
        checksum/config: {{ include "regogate.config" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ .Values.serviceAccount.name | default $name | quote }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      # The sleep, the drain, 8 s to charge the calls that are cut off and to send the last traces, and 5 s for a sidecar.
      terminationGracePeriodSeconds: {{ add .Values.preStopSeconds (ceil .Values.config.regogate.drain_seconds) 8 (.Values.pdp.enabled | default false | ternary 5 0) }}
      {{- if .Values.pdp.enabled }}
      # As an init container that keeps running, it starts before the gateway and stops after the gateway has drained.
      initContainers:
        - name: pdp
          restartPolicy: Always
          args: [pdp, --config, /etc/regogate/config/config.yaml, --host, {{ quote .Values.listenAddress }}, --port, "8181"]
          ports:
            - { name: pdp, containerPort: 8181 }
          resources: {{- toYaml .Values.pdp.resources | nindent 12 }}
          {{- include "regogate.container" . | nindent 10 }}
          {{- include "regogate.probes" (dict "root" . "port" 8181 "live" "/health" "ready" "/health") | nindent 10 }}
      {{- end }}
      containers:
        - name: gateway
          args: [serve, --config, /etc/regogate/config/config.yaml, --host, {{ quote .Values.listenAddress }}, --port, "4000", --workers, {{ quote $workers }}]
          ports:
            - { name: http, containerPort: 4000 }
          resources:
            {{- with .Values.resources }}
            {{- toYaml . | nindent 12 }}
            {{- else }}
            requests: { cpu: {{ mul $workers 500 }}m, memory: {{ mul $workers 256 }}Mi }
            limits: { memory: {{ mul $workers 1536 }}Mi }
            {{- end }}
          {{- include "regogate.container" . | nindent 10 }}
          {{- include "regogate.probes" (dict "root" . "port" 4000 "live" (print $base "/health/liveness") "ready" (print $base "/health/readiness")) | nindent 10 }}
          {{- with .Values.preStopSeconds }}
          lifecycle:
            preStop:
              sleep: { seconds: {{ int . }} }
          {{- end }}
      volumes:
        - { name: config, configMap: { name: {{ $name }} } }
        {{- with .Values.bundle.configMap }}
        - { name: bundle, configMap: { name: {{ quote . }} } }
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: {{ toJson $selector }} }
        {{- end }}
        {{- end }}
      {{- range $field, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{ $field }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
