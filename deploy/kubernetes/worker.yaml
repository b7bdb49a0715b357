apiVersion: apps/v1
kind: Deployment
metadata:
  name: heatwrap-worker
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      terminationGracePeriodSeconds: 120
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
            matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: worker}
      containers:
        - name: heatwrap
          image: heatwrap
          envFrom:
            - secretRef: {name: heatwrap}
          env:
            - {name: HEATWRAP_ROLE, value: worker}
            - {name: HEATWRAP_THREADS, value: "4"}
            - {name: HEATWRAP_MAX_MEMORY, value: 6GiB}
            - {name: HEATWRAP_DATABASE_CONNECTIONS, value: "2"}
            - {name: HEATWRAP_GRACE_PERIOD, value: 110s}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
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
  name: heatwrap-worker
spec:
  maxUnavailable: 25%
  selector:
    matchLabels: {app.kubernetes.io/name: heatwrap, app.kubernetes.io/component: worker}
---
# Needs an adapter that offers max(heatwrap_jobs_unfinished) as an external metric. Every replica reports the whole
# fleet's count, so a sum would count each job many times. Running jobs count too: by the queue alone, workers that are
# busy with long jobs would be taken away. The target is the number of jobs that one worker runs at once.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: heatwrap-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: heatwrap-worker}
  minReplicas: 1
  maxReplicas: 20
  metrics:
    - type: External
      external:
        metric: {name: heatwrap_jobs_unfinished}
        target: {type: AverageValue, averageValue: "4"}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 300
