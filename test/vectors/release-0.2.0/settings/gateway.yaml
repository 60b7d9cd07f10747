# With the files beside it, every key that this release added, and its new forms of values.
broker: tcp://${BROKER_HOST:-broker.example}:61616
brokerPassword: $${literal}
brokerTimeoutMs: 9s
auth: jwt
jwtIssuer: https://login.example
jwtAudience: corewire
jwksUrl: https://login.example/keys
jwksRefreshMs: 10m
jwtAlgorithms: [RS256, EdDSA]
jwtClockToleranceMs: 5s
jwtRightsClaim: realm_access.roles
jwtRoles:
  shop: { send: [orders], receive: ['replies.*'], manage: ['#'] }
metricsCallers: [prometheus]
secretFile: secret.txt
previousSecret: the-former-receipt-key
maxUploads: 64
idempotencyScope: caller
clusterNodes: [tcp://a.example:61616, tcp://b.example:61616]
maxLeasedBytes: 128MiB
readAheadBytes: 1MiB
maxHeldBack: 500
consumerLingerMs: 1s
basePath: /mq
keepAliveTimeoutMs: 2m
compressMinBytes: 4KiB
metricsQueues: [orders, DLQ]
maxHeapPercent: 60
webhooks:
  - queue: orders
    url: https://shop:throwaway@shop.example/hooks/orders
    secret: whsec_AAECAwQFBgcICQoLDA0ODw== whsec_EBESExQVFhcYGRobHB0eHw==
    keyOverlapMs: 1h
    format: cloudevents
    decodeBytes: true
    rejectStatuses: [400, 422]
    pauseStatuses: [502]
