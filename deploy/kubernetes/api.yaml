apiVersion: apps/v1
kind: Deployment
metadata:
  name: heatwrap-api
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: api}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      terminationGracePeriodSeconds: 65
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: api}
      containers:
        - name: heatwrap
          image: heatwrap
          envFrom:
            - secretRef: {name: heatwrap}
          env:
            - {name: HEATWRAP_ROLE, value: api}
            - {name: HEATWRAP_DRAIN_DELAY, value: 10s}
            - {name: HEATWRAP_GRACE_PERIOD, value: 45s}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 4Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: in an outage of the database or the store every pod would leave the service at once, and clients
          # would get no answer instead of a 503 that says why. A pod answers only once it has reached both.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 3
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: spool, mountPath: /data}
      volumes:
        # Holds each file on its way to or from S3. A volume that fills up refuses a write, which the service copes
        # with; passing the limit of an emptyDir would evict the pod.
        - name: spool
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                resources:
                  requests: {storage: 40Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: heatwrap-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: api}
---
apiVersion: v1
kind: Service
metadata:
  name: heatwrap
spec:
  selector: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
