# Prometheus alert rules. List this file under `rule_files`, and fit the thresholds to your traffic.
groups:
  - name: corewire
    rules:
      # A target is known for a gateway by a metric that it gave within the last day.
      - alert: CorewireDown
        expr: >-
          (up == 0 and on (job, instance) last_over_time(corewire_broker_connected[1d]))
          or absent(corewire_broker_connected)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'The gateway {{ $labels.instance }} cannot be scraped'
          description: It has died, or Prometheus cannot reach it or log in. No other alert can fire for it.

      # With `auth: basic` and no broker user of its own, a gateway always reports 0. Drop this rule there.
      - alert: CorewireBrokerDisconnected
        expr: corewire_broker_connected == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has no connection to its broker'
          description: Sends and receives get 503. The log has the cause.

      - alert: CorewireRequestsFailing
        expr: >-
          sum by (job, instance) (rate(corewire_http_responses_total{route=~"/v1/.*", status=~"5.."}[5m]))
          / sum by (job, instance) (rate(corewire_http_responses_total{route=~"/v1/.*"}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} answers {{ $value | humanizePercentage }} of requests with a 5xx'
          description: corewire_http_problems_total has the error codes.

      - alert: CorewireShedding
        expr: avg_over_time(corewire_shedding[5m]) > 0.2
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} is overloaded and refuses new work'
          description: Add a replica, or give it more memory.

      - alert: CorewireSlowSends
        expr: histogram_quantile(0.99, rate(corewire_send_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The broker takes more than a second to confirm sends from {{ $labels.instance }}
          description: Look at the broker's disk, and at whether an address is full.

      - alert: CorewireAddressBlocked
        expr: increase(corewire_http_problems_total{code=~"ADDRESS_BLOCKED|ADDRESS_FULL"}[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A full address holds back sends from {{ $labels.instance }}
          description: Its consumers are too slow or gone, or the broker's disk is full.

      - alert: CorewireLeasesExpiring
        expr: rate(corewire_messages_expired_total[10m]) / rate(corewire_messages_delivered_total[10m]) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Leases on {{ $labels.destination }} run out before they are settled
          description: Workers are crashing, or need a longer leaseMs. Each expiry counts as a failed delivery.

      - alert: CorewireConsumersClosed
        expr: increase(corewire_consumers_closed_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The broker closed a consumer of {{ $labels.destination }}
          description: The usual cause is an AMQP message that has no Core form. Look in the dead-letter queue.

      - alert: CorewireWebhookPaused
        expr: corewire_webhook_paused > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The target of the webhook on {{ $labels.queue }} is down or busy
          description: Messages wait in the queue, and use up no delivery attempts.

      - alert: CorewireWebhookCannotReceive
        expr: corewire_webhook_receive_failing > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The webhook on {{ $labels.queue }} cannot receive
          description: The log has the cause, such as a missing permission or a name that is a topic's.

      - alert: CorewireWebhookFailing
        expr: >-
          sum by (queue) (rate(corewire_webhook_calls_total{outcome="failed"}[10m]))
          / sum by (queue) (rate(corewire_webhook_calls_total[10m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The webhook on {{ $labels.queue }} fails {{ $value | humanizePercentage }} of its calls
          description: These failures use up delivery attempts, so messages may be dead-lettered.

      # These two need the queues in the setting metricsQueues.
      - alert: CorewireBacklogGrowing
        expr: max by (queue) (corewire_queue_messages > 1000 and deriv(corewire_queue_messages[15m]) > 0)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.queue }} holds {{ $value }} messages and is growing'
          description: Add workers, or find out why they have stopped.

      - alert: CorewireDeadLetters
        expr: max by (queue) (corewire_queue_messages{queue=~"DLQ.*"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.queue }} holds {{ $value }} dead letters'
          description: Mend the cause, and then redrive them.

      - alert: CorewireLogLinesDropped
        expr: increase(corewire_log_lines_dropped_total[10m]) > 0
        labels: { severity: info }
        annotations:
          summary: '{{ $labels.instance }} cannot write its log'
          description: Nothing reads its standard output, or the disk is full.
