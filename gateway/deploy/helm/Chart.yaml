apiVersion: v2
name: regogate
description: An LLM and MCP gateway whose access rules you can read, test and change
type: application
version: 0.2.0
appVersion: 0.2.0
# For sidecar containers, and the sleep before a stop.
kubeVersion: ">=1.30.0-0"
