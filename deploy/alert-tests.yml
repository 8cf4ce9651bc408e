# In each test one application has the fault, and the others come near it.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: down
    interval: 1m
    input_series:
      - { series: 'up{job="geoweir", instance="a"}', values: 1 1 0x20 }
      - { series: 'up{job="geoweir", instance="b"}', values: 1x10 stale }
    alert_rule_test:
      - { alertname: GeoweirDown, eval_time: 10m }
      - alertname: GeoweirDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No Geoweir process answers. }

  - name: Kafka is away
    interval: 1m
    input_series:
      - { series: 'geoweir_kafka_up{application="cut", instance="a"}', values: 1 0x10 }
      - { series: 'geoweir_kafka_up{application="cut", instance="b"}', values: 1x11 }
      - { series: 'geoweir_kafka_up{application="blip"}', values: 1 1 1 0 0 1x5 }
    alert_rule_test:
      - alertname: GeoweirCannotReachKafka
        eval_time: 4m
        exp_alerts:
          - exp_labels: { application: cut, severity: critical }
            exp_annotations: { summary: cut is waiting for Kafka. Its log and /readyz say why. }

  - name: a stalled watermark
    interval: 1m
    input_series:
      - { series: 'geoweir_watermark_delay_seconds{application="stuck", partition="0"}', values: 120x10 120+60x30 }
      - { series: 'geoweir_partition_idle{application="stuck", partition="0"}', values: 0x40 }
      - { series: 'geoweir_watermark_delay_seconds{application="quiet", partition="0"}', values: 120+60x40 }
      - { series: 'geoweir_partition_idle{application="quiet", partition="0"}', values: 1x40 }
      - { series: 'geoweir_watermark_delay_seconds{application="quiet", partition="1"}', values: 120x40 }
      - { series: 'geoweir_partition_idle{application="quiet", partition="1"}', values: 0x40 }
      - { series: 'geoweir_watermark_timestamp_seconds{application="quiet", kind="source"}', values: 1000x40 }
      - { series: 'geoweir_rows_in_total{application="quiet", kind="source"}', values: 0+100x40 }
      - { series: 'geoweir_kafka_up{application="quiet"}', values: 1x40 }
      - { series: 'geoweir_watermark_delay_seconds{application="replaying"}', values: 90000-600x40 }
      - { series: 'geoweir_watermark_timestamp_seconds{application="files", kind="source"}', values: 0+60x10 600x30 }
      - { series: 'geoweir_rows_in_total{application="files", kind="source"}', values: 0+100x40 }
      - { series: 'geoweir_watermark_timestamp_seconds{application="no-files", kind="source"}', values: 600x40 }
      - { series: 'geoweir_rows_in_total{application="no-files", kind="source"}', values: 100x40 }
    alert_rule_test:
      - { alertname: GeoweirWatermarkStalled, eval_time: 20m }
      - alertname: GeoweirWatermarkStalled
        eval_time: 30m
        exp_alerts:
          - exp_labels: { application: stuck, severity: critical }
            exp_annotations: { summary: 'Event time stands still in stuck, so its windows do not close.' }
          - exp_labels: { application: files, severity: critical }
            exp_annotations: { summary: 'Event time stands still in files, so its windows do not close.' }

  - name: growing lag
    interval: 1m
    input_series:
      - { series: 'geoweir_lag_offsets{application="slow", instance="a"}', values: 0+20000x15 stale }
      - { series: 'geoweir_lag_offsets{application="slow", instance="b"}', values: _x16 320000+20000x15 }
      - { series: 'geoweir_lag_offsets{application="catching-up"}', values: 9000000-20000x30 }
      - { series: 'geoweir_lag_offsets{application="small"}', values: 0+100x30 }
    alert_rule_test:
      - { alertname: GeoweirFallingBehind, eval_time: 12m }
      - alertname: GeoweirFallingBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: { application: slow, severity: warning }
            exp_annotations: { summary: slow reads more slowly than its input grows. }

  - name: failing checkpoints and restarting tasks
    interval: 1m
    input_series:
      - { series: 'geoweir_checkpoint_failures_total{application="failing"}', values: 0+1x20 }
      - { series: 'geoweir_checkpoint_failures_total{application="rebalanced"}', values: 0x11 6x9 }
      - { series: 'geoweir_task_restarts_total{application="failing"}', values: 0+5x20 }
      - { series: 'geoweir_task_restarts_total{application="rebalanced"}', values: 0x11 6x9 }
    alert_rule_test:
      - alertname: GeoweirCheckpointsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { application: failing, severity: critical }
            exp_annotations: { summary: 'Checkpoints of failing keep failing, which holds its output back.' }
      - alertname: GeoweirTasksKeepRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: { application: failing, severity: warning }
            exp_annotations: { summary: The tasks of failing keep losing their transactions. }

  - name: dead letters
    interval: 1m
    input_series:
      - { series: 'geoweir_rows_in_total{application="dirty", kind="source"}', values: 0+1000x20 }
      - { series: 'geoweir_rows_in_total{application="dirty", kind="step"}', values: 0+1000x20 }
      - { series: 'geoweir_rows_rejected_total{application="dirty", kind="source"}', values: 0+6x20 }
      - { series: 'geoweir_rows_late_total{application="dirty", kind="source"}', values: 0+6x20 }
      - { series: 'geoweir_rows_in_total{application="clean", kind="source"}', values: 0+1000x20 }
      - { series: 'geoweir_rows_rejected_total{application="clean", kind="source"}', values: 0+4x20 }
      - { series: 'geoweir_rows_late_total{application="clean", kind="source"}', values: 0+4x20 }
    alert_rule_test:
      - alertname: GeoweirManyDeadLetters
        eval_time: 15m
        exp_alerts:
          - exp_labels: { application: dirty, severity: warning }
            exp_annotations: { summary: Over 1% of the records of dirty are rejected or late. }
