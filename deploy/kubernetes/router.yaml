apiVersion: apps/v1
kind: Deployment
metadata:
  name: consortium-router
spec:
  replicas: 2
  # A pod with a wrong configuration never becomes ready, so the old ones stay.
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: consortium-router}
  template:
    metadata:
      labels: {app.kubernetes.io/name: consortium-router}
    spec:
      automountServiceAccountToken: false
      # The wait in preStop, and then the longest call.
      terminationGracePeriodSeconds: 40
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
            matchLabels: {app.kubernetes.io/name: consortium-router}
      containers:
        - name: router
          image: consortium-router
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # The router stops listening at SIGTERM, so the Service must have let go of it by then.
            preStop:
              exec:
                command: [sleep, "10"]
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/consortium-router, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/consortium-router, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: consortium-router}
        - name: secrets
          secret: {secretName: consortium-router, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: consortium-router
spec:
  selector: {app.kubernetes.io/name: consortium-router}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
# Resolves to every pod, for Prometheus. Scraping through the Service above would mix their counters.
apiVersion: v1
kind: Service
metadata:
  name: consortium-router-replicas
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: consortium-router}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: consortium-router
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: consortium-router}
