groups:
  - name: geoweir
    rules:
      - alert: GeoweirCannotReachKafka
        expr: min by (application) (geoweir_kafka_up) == 0
        for: 2m
        annotations:
          summary: '{{ $labels.application }} is waiting for Kafka. Its log and /readyz say why.'
      - alert: GeoweirFallingBehind
        expr: >-
          sum by (application) (deriv(geoweir_lag_offsets[10m])) > 0
          and sum by (application) (geoweir_lag_offsets) > 100000
        for: 10m
        annotations:
          summary: '{{ $labels.application }} reads more slowly than its input grows.'
      - alert: GeoweirTasksKeepRestarting
        expr: sum by (application) (increase(geoweir_task_restarts_total[10m])) > 20
        annotations:
          summary: 'The tasks of {{ $labels.application }} keep losing their transactions.'
      - alert: GeoweirManyDeadLetters
        expr: >-
          sum by (application) (rate(geoweir_rows_rejected_total[10m]) + rate(geoweir_rows_late_total[10m]))
          > 0.01 * sum by (application) (rate(geoweir_rows_in_total{kind="source"}[10m]))
        for: 10m
        annotations:
          summary: 'Over 1% of the records of {{ $labels.application }} are rejected or late.'
