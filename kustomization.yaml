# `kubectl apply -k .` applies k8s/ with the settings below. docs/kubernetes.md is the manual.
# This file is not in k8s/, where `kubectl apply -f k8s` would take it for a manifest.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

# The images, as your registry names them.
images:
  - name: docker.io/library/piag-master
    newName: docker.io/library/piag-master
    newTag: local
  - name: docker.io/library/piag-worker
    newName: docker.io/library/piag-worker
    newTag: local

# The number of workers.
replicas:
  - {name: worker, count: 3}

# TLS and tokens, from the Secret `credentials`: uncomment the next line.
# components: [k8s/secure]

resources:
  - k8s/00-namespace.yaml
  - k8s/05-network-policy.yaml
  - k8s/10-job.yaml
  - k8s/20-master.yaml
  - k8s/30-workers.yaml
  - k8s/40-monitoring-config.yaml
  - k8s/50-prometheus.yaml
  - k8s/60-grafana.yaml

# The job has a shard for each worker.
replacements:
  - source: {kind: StatefulSet, name: worker, fieldPath: spec.replicas}
    targets:
      - select: {kind: ConfigMap, name: job}
        fieldPaths: [data.shards]
