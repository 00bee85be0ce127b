# TLS and tokens between the master and all who call it. The pods take these settings, and the
# Secret `credentials`, if they exist. docs/kubernetes.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata:
  name: master-tls
  namespace: piag
data:
  PIAG_INSECURE: "false"
  PIAG_TLS_CERT: /credentials/tls.crt
  PIAG_TLS_KEY: /credentials/tls.key
  PIAG_TOKEN_FILE: /credentials/token
  # For `piag status` and `piag submit` in the master's pod.
  PIAG_TLS_CA: /credentials/ca.crt
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: worker-tls
  namespace: piag
data:
  PIAG_INSECURE: "false"
  PIAG_TLS_CA: /credentials/ca.crt
  PIAG_TOKEN_FILE: /credentials/token
