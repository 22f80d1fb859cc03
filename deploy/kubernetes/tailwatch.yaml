# Two workers on your own Kafka and Redis. Set the image and the two addresses, and first create the
# Secret `tailwatch` and the ConfigMap `tailwatch-desk`, as docs/monitoring.md shows.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailwatch
  labels: {app.kubernetes.io/name: tailwatch}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: tailwatch}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tailwatch}
    spec:
      automountServiceAccountToken: false
      # Service links would add TAILWATCH_* variables of their own to those that configure the worker.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tailwatch}
      containers:
        - name: worker
          image: tailwatch:local
          args: [run, /desk/desk.toml, --shards, "2"]
          env:
            - {name: TAILWATCH_BROKER, value: "kafka://kafka:9092"}
            - {name: TAILWATCH_REDIS, value: "redis://redis:6379"}
          envFrom:
            - secretRef: {name: tailwatch}
          ports:
            - {name: http, containerPort: 8080}
          # A first start compiles the kernels and fits the models.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          # No CPU limit: throttling would delay ticks while a refit runs.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: desk, mountPath: /desk, readOnly: true}
            - {name: kernels, mountPath: /var/cache/tailwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        # A ConfigMap holds 1 MiB. For a longer history, mount a volume here instead.
        - {name: desk, configMap: {name: tailwatch-desk}}
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
# The page and the API: any worker shows the whole firm.
apiVersion: v1
kind: Service
metadata:
  name: tailwatch
  labels: {app.kubernetes.io/name: tailwatch}
spec:
  selector: {app.kubernetes.io/name: tailwatch}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
# For Prometheus, which must scrape every worker, ready or not, since each exports only its own books.
apiVersion: v1
kind: Service
metadata:
  name: tailwatch-workers
  labels: {app.kubernetes.io/name: tailwatch}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tailwatch}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tailwatch
  labels: {app.kubernetes.io/name: tailwatch}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tailwatch}
