# Replicas of the gateway that a whole cluster shares, at http://corewire:8080.
# openssl rand -hex 32 > secret
# kubectl create secret generic corewire --from-file=broker-password --from-file=token --from-file=secret
# kubectl apply -f docker/kubernetes.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: corewire
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: corewire }
  template:
    metadata:
      labels: { app: corewire }
    spec:
      # 5 s for preStop, and then up to 25 s for the gateway.
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      securityContext:
        fsGroup: 1000
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: corewire }
      containers:
        - name: corewire
          image: registry.example.com/corewire:VERSION
          env:
            - { name: COREWIRE_BROKER, value: 'tcp://artemis:61616' }
            - { name: COREWIRE_BROKER_USER, value: corewire }
            - { name: COREWIRE_BROKER_PASSWORD_FILE, value: /run/secrets/corewire/broker-password }
            - { name: COREWIRE_TOKEN_FILE, value: /run/secrets/corewire/token }
            # With these, an ack may reach any replica. It is passed on to the one that holds its lease.
            - { name: COREWIRE_SECRET_FILE, value: /run/secrets/corewire/secret }
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            - { name: COREWIRE_REPLICA_URL, value: 'http://$(POD_IP):8080' }
          ports:
            - { name: http, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          lifecycle:
            # The Service needs a moment to stop sending requests here.
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            # The gateway sheds load at three quarters of this.
            limits: { memory: 768Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: secrets, mountPath: /run/secrets/corewire, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: secrets
          secret: { secretName: corewire, defaultMode: 288 } # 0440
        # Large texts wait here on their way through the gateway.
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: corewire
spec:
  selector: { app: corewire }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: corewire
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: corewire }
