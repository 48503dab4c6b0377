# Replace the image, and create the keys if the service is not to be open:
#   kubectl create secret generic tailrisk --from-literal=api-keys=...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailrisk
spec:
  selector:
    matchLabels: { app: tailrisk }
  template:
    metadata:
      labels: { app: tailrisk }
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      # drain_seconds, then deadline_seconds for the work in hand, then time to hand jobs back.
      terminationGracePeriodSeconds: 90
      containers:
        - name: tailrisk
          image: tailrisk:0.1.0
          ports:
            - { name: http, containerPort: 8080 }
          env:
            - { name: TAILRISK_NATS_URL, value: "nats://tailrisk-nats:4222" }
            - { name: TAILRISK_DRAIN_SECONDS, value: "5" }
            - name: TAILRISK_API_KEYS
              valueFrom:
                secretKeyRef: { name: tailrisk, key: api-keys, optional: true }
          resources:
            requests: { cpu: "2", memory: 3Gi }
            limits: { cpu: "2", memory: 3Gi }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 3
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: tailrisk
spec:
  selector: { app: tailrisk }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tailrisk
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: tailrisk }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tailrisk-nats
spec:
  serviceName: tailrisk-nats
  replicas: 1
  selector:
    matchLabels: { app: tailrisk-nats }
  template:
    metadata:
      labels: { app: tailrisk-nats }
    spec:
      containers:
        - name: nats
          image: nats:2-alpine
          args: ["-js", "--store_dir", "/data", "--http_port", "8222"]
          resources:
            requests: { cpu: 100m, memory: 512Mi }
            limits: { memory: 1Gi }
          readinessProbe:
            httpGet: { path: /healthz, port: 8222 }
          volumeMounts:
            - { name: jobs, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: jobs }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 2Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: tailrisk-nats
spec:
  selector: { app: tailrisk-nats }
  ports:
    - { name: client, port: 4222 }
