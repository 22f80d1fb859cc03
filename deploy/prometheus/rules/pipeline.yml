# Alerts for whoever runs the service. Each has an entry in docs/runbook.md and a case in ../tests.
groups:
  - name: tailwatch-pipeline
    rules:
      - alert: TailwatchMonitorDown
        expr: up{job=~"tailwatch.*"} == 0 or absent(up{job=~"tailwatch.*"})
        for: 20s
        labels: {severity: critical, kind: pipeline}
        annotations:
          summary: 'No answer from {{ or $labels.instance "any monitor" }}; limits may be unwatched'
          runbook: docs/runbook.md#tailwatchmonitordown
      # A process that crashes again and again can be up often enough never to be down for 20 s.
      - alert: TailwatchMonitorRestarting
        expr: changes(tailwatch_process_start_time_seconds[15m]) >= 3
        labels: {severity: warning, kind: pipeline}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 15 minutes"
          runbook: docs/runbook.md#tailwatchmonitorrestarting
      - alert: TailwatchMonitorDegraded
        expr: tailwatch_degraded == 1
        for: 2m
        labels: {severity: critical, kind: pipeline}
        annotations:
          summary: "{{ $labels.instance }} answers, but not every book is being watched"
          runbook: docs/runbook.md#tailwatchmonitordegraded
      # A fast feed always has some events waiting, so the backlog must also be five seconds' work.
      - alert: TailwatchLag
        expr: |
          tailwatch_lag_messages > 100
          unless on (job, instance) (
            tailwatch_lag_messages
              < on (job, instance) 5 * sum by (job, instance) (rate(tailwatch_events_total[2m]))
          )
        for: 1m
        labels: {severity: warning, kind: pipeline}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} messages behind"
          runbook: docs/runbook.md#tailwatchlag
      # On the wall clock heartbeats move the engine's time, however quiet the feed.
      - alert: TailwatchClockBehind
        expr: |
          time() - tailwatch_clock_timestamp_seconds > 300
          and on (job, instance) tailwatch_run_info{clock="wall"}
        for: 1m
        labels: {severity: critical, kind: pipeline}
        annotations:
          summary: "The figures of {{ $labels.instance }} are {{ $value | humanizeDuration }} old"
          runbook: docs/runbook.md#tailwatchclockbehind
      - alert: TailwatchCheckpointOld
        expr: tailwatch_last_event_timestamp_seconds - tailwatch_last_checkpoint_timestamp_seconds > 600
        for: 1m
        labels: {severity: warning, kind: pipeline}
        annotations:
          summary: "{{ $labels.instance }} has applied events for {{ $value | humanizeDuration }} unsaved"
          runbook: docs/runbook.md#tailwatchcheckpointold
      # A reason has no series until it first occurs, and increase() would miss that first time.
      - alert: TailwatchEventsRejected
        expr: |
          group by (job, reason) (
            increase(tailwatch_rejected_events_total[10m]) > 0
            or (
              (tailwatch_rejected_events_total > 0 unless tailwatch_rejected_events_total offset 10m)
              and on (job, instance) tailwatch_ready offset 10m
            )
          )
        labels: {severity: warning, kind: pipeline}
        annotations:
          summary: "Events were refused as {{ $labels.reason }} in the last 10 minutes"
          runbook: docs/runbook.md#tailwatcheventsrejected
      - alert: TailwatchDeliveryFailing
        expr: tailwatch_delivery_up == 0
        for: 1m
        labels: {severity: critical, kind: pipeline}
        annotations:
          summary: "Alerts are not reaching {{ $labels.destination }}"
          runbook: docs/runbook.md#tailwatchdeliveryfailing
