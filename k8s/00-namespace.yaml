# `kubectl apply -f k8s` takes these files in order of name. docs/kubernetes.md is the manual.
# Deleting this file's object, as `kubectl delete -f k8s` does, deletes every volume and Secret too.
apiVersion: v1
kind: Namespace
metadata:
  name: piag
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
