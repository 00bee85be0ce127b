apiVersion: v1
kind: ConfigMap
metadata:
  name: job
  namespace: piag
data:
  # The workers' replicas, which kustomization.yaml copies here. Without it, keep the two equal.
  # Pods read this when they start.
  shards: "3"
  job.toml: |
    # Elastic-net logistic regression on the bundled Spambase data. A key is any option's name.
    l1 = 1e-3
    l2 = 1e-4
    # Exact Hessians, the default with so few features, would leave few steps to watch.
    hessians = false
    # The master and the workers wait for one another for as long as it takes.
    deadline = inf

    [worker]
    data = ["/opt/piag/datasets/spambase.svm"]
---
# The NetworkPolicy alone keeps strangers out, until secure/tls.yaml overrides this.
apiVersion: v1
kind: ConfigMap
metadata:
  name: plaintext
  namespace: piag
data:
  PIAG_INSECURE: "true"
