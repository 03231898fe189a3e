# One Redis with no disk: the routers carry on while it is away, and fill it again.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: consortium-router-redis
spec:
  replicas: 1
  # Two at once would split the routers between them.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: consortium-router-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: consortium-router-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.2-alpine
          command: [redis-server]
          # volatile-ttl gives up the records of payments last, since they live longest.
          args: [--save, "", --maxmemory, 256mb, --maxmemory-policy, volatile-ttl, --requirepass, $(PASSWORD)]
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: consortium-router, key: redis}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 2
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: consortium-router-redis
spec:
  selector: {app.kubernetes.io/name: consortium-router-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: consortium-router-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: consortium-router-redis}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: consortium-router}
      ports:
        - {port: 6379}
