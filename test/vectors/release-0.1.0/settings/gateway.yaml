# Every key that a settings file may have.
broker: tcp://broker.example:61616
embedded: false
brokerUser: gateway
brokerPassword: pa$$word
brokerTimeoutMs: 9000
brokerWaitMs: 1500
managementAddress: ops.management
host: 0.0.0.0
port: 8443
tlsCert: tls/cert.pem
tlsKey: tls/key.pem
auth: token
token: example-root-token
tokens:
  - name: shop
    token: example-shop-token
    send: [orders, 'events.#']
    receive: ['replies.*']
    manage: []
  - tokenFile: secret.txt
    receive: ['*']
allowUnauthenticated: false
allowedOrigins: [https://shop.example]
allowedHosts: [mq.example]
secret: an-example-receipt-key
replicaUrl: https://replica-1.example:8443
protoFiles: [shop.proto]
protoPaths: [include]
queueSchemas:
  orders: shop.Order
webhooks:
  - queue: orders
    url: https://shop.example/hooks/orders
    secret: whsec_AAECAwQFBgcICQoLDA0ODw==
    concurrency: 4
    timeoutMs: 5000
    filter: region = 'eu'
    format: raw
    headers:
      X-Shop: main
    retry:
      strategy: constant
      attempts: 5
      delayMs: 250
      maxDelayMs: 10000
      jitter: delta
      jitterMs: 50
maxBodyBytes: 1048576
maxRawBytes: 104857600
maxBatch: 500
maxDepth: 32
maxProperties: 100
maxHeaderBytes: 32768
maxInlineBytes: 2097152
maxResponseBytes: 3145728
maxWaitMs: 20000
maxLeaseMs: 600000
maxWaiters: 900
maxLeases: 9000
maxSendsInFlight: 8000
maxUsers: 20
requestTimeoutMs: 60000
stallTimeoutMs: 15000
maxBufferedBytes: 33554432
maxEventLoopDelayMs: 1000
maxHeapBytes: 536870912
maxRssBytes: 805306368
logLevel: warn
shutdownGraceMs: 5000
