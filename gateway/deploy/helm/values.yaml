image:
  # No image is published. Build gateway/deploy/Dockerfile, push it, and name it here.
  repository: regogate
  # The default is the chart's appVersion. A digest may follow, as in 0.2.0@sha256:…
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The number of pods. With null it is left to an autoscaler of yours.
replicas: 2
# Processes in each pod, as --workers. Each uses up to one core.
workers: 1

# The gateway's config.yaml. Write each secret in it as os.environ/NAME. A change replaces the pods.
# The probes, the ingress and the time to stop follow regogate.base_path and regogate.drain_seconds.
config:
  regogate:
    drain_seconds: 25

# A Secret of yours, whose keys all become variables. Pods don't start until it has DATABASE_URL, REGOGATE_MASTER_KEY
# and REGOGATE_SALT_KEY, and with the sidecar REGOGATE_PDP_TOKEN.
secretName: regogate
# Variables from other Secrets, which win over those. For example: DATABASE_URL: { name: postgres-app, key: uri }
secretEnv: {}
# Variables that are not secret. For example: OTEL_SERVICE_NAME: llm-gateway
env: {}

# Your rules, from one of these two. Pods take on a new bundle without a restart. The default is the built-in rules.
bundle:
  # A ConfigMap of yours. All its keys appear in /etc/regogate/bundle, so it can hold a shadow bundle too.
  configMap: ""
  key: bundle.tar.gz
  # Its bearer token goes in config.regogate.policy.token.
  url: ""

# A PDP sidecar in each pod. Other services reach it through a Service whose name ends in -pdp.
pdp:
  enabled: false
  # Whether the gateway asks it too. Deciding in process is faster.
  decidesForGateway: false
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }

# The default, for each worker, is a request of 500m and 256Mi, and a limit of 1536Mi. That fits the default bounds.
resources: {}

# How long a pod that is stopping still takes new requests, while load balancers forget it.
preStopSeconds: 5
# How long a start may take. It includes the database's migration.
startupSeconds: 600
# In a cluster with IPv6, write "::".
listenAddress: 0.0.0.0

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

service:
  type: ClusterIP
  port: 4000
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the host's certificate.
  tlsSecretName: ""
  # The controller must pass streams unbuffered, wait 600 s for an answer, and take bodies of 64 MB.
  annotations: {}

# These two need the Prometheus Operator. Give them the labels by which your Prometheus selects.
serviceMonitor:
  enabled: false
  # The Secret with a key that may read /metrics. The sidecar is scraped with its own token.
  secret: { name: "", key: key }
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap with the dashboard, for the sidecar with which Grafana finds them.
dashboard:
  enabled: false
  labels: { grafana_dashboard: "1" }

serviceAccount:
  # An account of yours. By default the chart makes one.
  name: ""
  # For a cloud's workload identity.
  annotations: {}

# These meet the restricted Pod Security Standard. On OpenShift, set the three ids to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }

# For both containers, such as a database's certificate, or a folder for the decision log.
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# By default, pods prefer different nodes and zones.
topologySpreadConstraints: []
