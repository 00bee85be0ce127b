apiVersion: v1
kind: Service
metadata:
  name: master
  namespace: piag
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: master}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: metrics, port: 9464, targetPort: metrics}
---
# A StatefulSet never runs two masters at once, and gives the next one the same volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: master
  namespace: piag
spec:
  serviceName: master
  replicas: 1
  # By default an update waits for the pod to be ready, which one with a wrong image never is.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: master}
  template:
    metadata:
      labels: {app.kubernetes.io/name: master}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      # The master writes a checkpoint on SIGTERM, which takes a while for a large model.
      terminationGracePeriodSeconds: 60
      containers:
        - name: master
          image: docker.io/library/piag-master:local
          imagePullPolicy: IfNotPresent
          # `kubectl exec master-0 -- piag submit` gets the environment below. So the job file's
          # model is named here, where a submitted job does not replace it.
          command: [env, PIAG_OUT=/var/lib/piag/model.json, piag, serve]
          args: [--config=/job/job.toml, --job-file=/job/job.toml, --shards=$(SHARDS)]
          envFrom:
            - configMapRef: {name: plaintext}
            - configMapRef: {name: master-tls, optional: true}
          env:
            - name: SHARDS
              valueFrom:
                configMapKeyRef: {name: job, key: shards}
            - {name: PIAG_OUT, value: /var/lib/piag/submitted.json}
            # A variable, since a file that is named must exist and the Secret may lack this key.
            - name: PIAG_OPERATOR_TOKEN
              valueFrom:
                secretKeyRef: {name: credentials, key: operator-token, optional: true}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # It reads its history before it listens. It is ready before the workers have
          # loaded anything, or they could not find it.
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
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            # Room for the default --curvature-memory of 4 GiB.
            limits: {cpu: "1", memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: job, mountPath: /job, readOnly: true}
            - {name: credentials, mountPath: /credentials, readOnly: true}
            - {name: state, mountPath: /var/lib/piag}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: job
          configMap: {name: job}
        - name: credentials
          secret: {secretName: credentials, optional: true, defaultMode: 0440}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
