# Three replicas of deploy/hotspots.yaml, which the image holds. docs/deploy.md says what to change.
# State is in Kafka, so a pod needs no volume and no lasting name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: geoweir
  labels: &labels { app.kubernetes.io/name: geoweir }
spec:
  replicas: 3
  selector: { matchLabels: *labels }
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  template:
    metadata:
      labels: *labels
      annotations: { prometheus.io/scrape: 'true', prometheus.io/port: '9464' }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # On SIGTERM a process makes a checkpoint and hands its tasks over.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: *labels }
      containers:
        - name: geoweir
          image: registry.example.org/geoweir:0.1.0
          args: [run, deploy/hotspots.yaml, --http, '0.0.0.0:9464']
          env:
            - { name: KAFKA_BROKERS, value: 'kafka:9092' }
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: { name: geoweir, key: database-url }
            # Without this the live page and `geoweir tap` are off. Metrics and health need no token.
            - name: GEOWEIR_HTTP_TOKEN
              valueFrom:
                secretKeyRef: { name: geoweir, key: http-token, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          # Indexing a large table can keep a process from answering for a while.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: '1', memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /app/.geoweir }
      # For state that does not fit in memory, and copies of checkpoints. Losing it loses nothing.
      volumes:
        - { name: state, emptyDir: {} }
---
# A name with an address for each pod, as deploy/prometheus.yml expects. A pod that is not ready has metrics too.
apiVersion: v1
kind: Service
metadata:
  name: geoweir
  labels: &labels { app.kubernetes.io/name: geoweir }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: *labels
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: geoweir
spec:
  maxUnavailable: 1
  # No pod is ready while Kafka or a store is away, and that must not stop a node from being drained.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: geoweir }
