# Three daemons on an etcd cluster that you already run. Before applying this:
#   - build deploy/Dockerfile, push it, and put its name under `image`;
#   - put etcd's endpoints in the config below;
#   - create the Secret `cablesleep` with the files that the config names. The server's certificate
#     must be valid for *.cablesleep.NAMESPACE.svc.
# Clients are given all three pods, and find the leader themselves:
#   --server https://cablesleep-0.cablesleep.NAMESPACE.svc:7411,https://cablesleep-1....
apiVersion: v1
kind: ConfigMap
metadata:
  name: cablesleep
data:
  config.toml: |
    listen = "0.0.0.0:7411"
    http = "0.0.0.0:7412"
    log.format = "json"
    control.rollout = "confirmed"
    # The pod sees all cores of its node, and each thread takes memory. Raise this with the requests.
    optimizer.threads = 1

    [tls]
    certificate = "/secrets/server.crt"
    key = "/secrets/server.key"

    [etcd]
    endpoints = ["https://etcd-0.etcd:2379", "https://etcd-1.etcd:2379", "https://etcd-2.etcd:2379"]
    ca = "/secrets/etcd-ca.crt"
    certificate = "/secrets/etcd-client.crt"
    key = "/secrets/etcd-client.key"

    [[users]]
    name = "noc"
    role = "operator"
    token-file = "/secrets/operator.token"

    [[users]]
    name = "sdn"
    role = "executor"
    token-file = "/secrets/executor.token"

    [[users]]
    name = "monitoring"
    role = "viewer"
    token-file = "/secrets/viewer.token"
---
apiVersion: v1
kind: Service
metadata:
  name: cablesleep
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: cablesleep }
  ports:
    - { name: grpc, port: 7411 }
    - { name: https, port: 7412 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cablesleep
spec:
  serviceName: cablesleep
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: cablesleep }
  template:
    metadata:
      labels: { app: cablesleep }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set CABLESLEEP_* variables of its own for the Service.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: { app: cablesleep }
      containers:
        - name: cablesleep
          image: cablesleep:0.1.1
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: NAMESPACE, valueFrom: { fieldRef: { fieldPath: metadata.namespace } } }
            - { name: CABLESLEEP_ETCD__ADVERTISE, value: "https://$(POD).cablesleep.$(NAMESPACE).svc:7411" }
          ports:
            - { name: grpc, containerPort: 7411 }
            - { name: https, containerPort: 7412 }
          # /readyz is true of the leader alone, which would stall every rolling update.
          readinessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
          livenessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            initialDelaySeconds: 15
          resources:
            requests: { cpu: "2", memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/cablesleep, readOnly: true }
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - { name: config, configMap: { name: cablesleep } }
        - { name: secrets, secret: { secretName: cablesleep, defaultMode: 0440 } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cablesleep
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: cablesleep }
