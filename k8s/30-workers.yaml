# Workers dial the master. This name is only for Prometheus, which also wants those still loading.
apiVersion: v1
kind: Service
metadata:
  name: workers
  namespace: piag
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: worker}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: worker
  namespace: piag
spec:
  serviceName: workers
  # kustomization.yaml overrides this. Without it, keep this equal to `shards` in 10-job.yaml.
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: docker.io/library/piag-worker:local
          imagePullPolicy: IfNotPresent
          args:
            - --config=/job/job.toml
            - --follow-config
            - --master=master:50051
            - --shard=worker-$(ORDINAL)
            - --part=$(ORDINAL)/$(SHARDS)
            # The demo's latencies: 0.5 s, 1.5 s and 2.5 s. Remove this for a job of your own.
            - --delay=$(ORDINAL).5
          envFrom:
            - configMapRef: {name: plaintext}
            - configMapRef: {name: worker-tls, optional: true}
          env:
            - name: ORDINAL
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - name: SHARDS
              valueFrom:
                configMapKeyRef: {name: job, key: shards}
            # A proxy that the pod is given for its data cannot reach the master.
            - {name: no_grpc_proxy, value: master}
          ports:
            - {name: metrics, containerPort: 9464}
          # /healthz answers while rows load and while the master is away, so neither causes a
          # restart, however long it lasts. /readyz waits for the master.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 10
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10
          resources:
            requests: {cpu: 100m, memory: 384Mi}
            # A worker runs one thread for each whole CPU of its limit.
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: job, mountPath: /job, readOnly: true}
            - {name: credentials, mountPath: /credentials, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: job
          configMap: {name: job}
        - name: credentials
          secret:
            secretName: credentials
            optional: true
            defaultMode: 0440
            # Neither the master's key nor the operator's token.
            items:
              - {key: ca.crt, path: ca.crt}
              - {key: token, path: token}
        - name: tmp
          emptyDir: {}
