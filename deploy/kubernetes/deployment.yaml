apiVersion: apps/v1
kind: Deployment
metadata:
  name: sabr-service
spec:
  # The autoscaler owns the number of replicas.
  selector:
    matchLabels: {app: sabr-service}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app: sabr-service}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      enableServiceLinks: false  # they would be named SABR_SERVICE_*, like settings
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 80  # SABR_DRAIN_SECONDS + SABR_DEADLINE_SECONDS + 10
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: sabr-service}
      containers:
        - name: sabr-service
          image: sabr-service:0.1.0
          ports:
            - {name: http, containerPort: 8000}
          env:
            - {name: SABR_THREADS, value: "2"}  # the default counts the node's cores
            - {name: SABR_DRAIN_SECONDS, value: "10"}
            - name: SABR_API_KEYS
              valueFrom:
                secretKeyRef: {name: sabr-service, key: api-keys, optional: true}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /ready, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
