# kubectl create secret generic corewire --from-file=broker-password --from-file=token
# kubectl apply -f docker/kubernetes-sidecar.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders
spec:
  replicas: 2
  selector:
    matchLabels: { app: orders }
  template:
    metadata:
      labels: { app: orders }
    spec:
      # The application's own time to stop, and then up to 25 s for the gateway.
      terminationGracePeriodSeconds: 60
      securityContext:
        fsGroup: 1000
      containers:
        - name: app
          image: registry.example.com/orders:1.0.0
          env:
            - { name: QUEUE_URL, value: 'http://127.0.0.1:8080' }
            - name: QUEUE_TOKEN
              valueFrom:
                secretKeyRef: { name: corewire, key: token }
      initContainers:
        # With restartPolicy Always it is a sidecar (Kubernetes 1.29 and later): it starts before the
        # application and stops after it, so that the application's last acks arrive.
        - name: corewire
          restartPolicy: Always
          image: registry.example.com/corewire:VERSION
          env:
            - { name: COREWIRE_BROKER, value: 'tcp://artemis:61616' }
            - { name: COREWIRE_BROKER_USER, value: orders }
            - { name: COREWIRE_BROKER_PASSWORD_FILE, value: /run/secrets/corewire/broker-password }
            - { name: COREWIRE_TOKEN_FILE, value: /run/secrets/corewire/token }
          ports:
            - { name: corewire, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: corewire }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: corewire }
            timeoutSeconds: 5
          # Takes the whole pod out of its Services while the broker is away. Remove it if the
          # application is of use without its queues.
          readinessProbe:
            httpGet: { path: /readyz, port: corewire }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 256Mi }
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
          emptyDir: { medium: Memory, sizeLimit: 256Mi }
