brokerUser: gateway
brokerPassword: $ECRET_42
token: p${ABC}x-0123456789
webhooks:
  - queue: QUEUE
    url: TARGET
    filter: t = '${ORDER_ID}'
    headers:
      X-Title: '{{.title}}'
