# docs/monitoring.md says what to do about each. Test a change with `promtool test rules deploy/alert-tests.yml`.
groups:
  - name: geoweir
    rules:
      - alert: GeoweirDown
        expr: absent(up{job="geoweir"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No Geoweir process answers.

      - alert: GeoweirCannotReachKafka
        expr: min by (application) (geoweir_kafka_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.application }} is waiting for Kafka. Its log and /readyz say why.'

      # On Kafka, the delay of a task that is not idle grows as fast as the clock.
      # On followed files and stdin, records come and their watermark stands.
      - alert: GeoweirWatermarkStalled
        expr: >-
          count by (application) (
            (deriv(geoweir_watermark_delay_seconds[10m]) > 0.99 unless geoweir_partition_idle == 1)
            or (
              changes(geoweir_watermark_timestamp_seconds{kind="source"}[10m]) == 0
              and rate(geoweir_rows_in_total{kind="source"}[10m]) > 0
              unless on (application) geoweir_kafka_up
            )
          )
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Event time stands still in {{ $labels.application }}, so its windows do not close.'

      - alert: GeoweirFallingBehind
        expr: >-
          deriv(sum by (application) (geoweir_lag_offsets)[10m:1m]) > 0
          and sum by (application) (geoweir_lag_offsets) > 100000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.application }} reads more slowly than its input grows.'

      # A rebalance may fail a few at once, and then no more.
      - alert: GeoweirCheckpointsFailing
        expr: sum by (application) (increase(geoweir_checkpoint_failures_total[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Checkpoints of {{ $labels.application }} keep failing, which holds its output back.'

      - alert: GeoweirTasksKeepRestarting
        expr: sum by (application) (increase(geoweir_task_restarts_total[10m])) > 20
        labels: { severity: warning }
        annotations:
          summary: 'The tasks of {{ $labels.application }} keep losing their transactions.'

      - alert: GeoweirManyDeadLetters
        expr: >-
          sum by (application) (rate(geoweir_rows_rejected_total[10m]) + rate(geoweir_rows_late_total[10m]))
          > 0.01 * sum by (application) (rate(geoweir_rows_in_total{kind="source"}[10m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Over 1% of the records of {{ $labels.application }} are rejected or late.'
