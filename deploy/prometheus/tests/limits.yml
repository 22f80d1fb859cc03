rule_files: [../rules/risk.yml]
evaluation_interval: 1m
tests:
  - name: a limit goes from ok through warning to breach and back
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x10}
      - series: &state tailwatch_limit_state{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 0 1 2 0
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchLimitWarning}
      - {eval_time: 1m, alertname: TailwatchLimitBreach}
      - eval_time: 1m
        alertname: TailwatchLimitWarning
        exp_alerts: &warning
          - exp_labels: {severity: warning, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: Limit cap of fx is past its warning level
              runbook: docs/runbook.md#tailwatchlimitwarning
      - {eval_time: 2m, alertname: TailwatchLimitWarning, exp_alerts: *warning}
      - eval_time: 2m
        alertname: TailwatchLimitBreach
        exp_alerts: &breach
          - exp_labels: {severity: critical, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: Limit cap of fx is breached
              incident: ""
              runbook: docs/runbook.md#tailwatchlimitbreach
      - {eval_time: 3m, alertname: TailwatchLimitBreach}
      - {eval_time: 3m, alertname: TailwatchLimitWarning}

  - name: a breach outlives its monitor, and ends only when the monitor says so
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1 1 0x59 1x5}
      - {series: *state, values: 2 2 stale _x59 0x5}
    alert_rule_test:
      - {eval_time: 60m, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 62m, alertname: TailwatchLimitBreach}

  - name: a breach outlives its shard, which no worker has taken over
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x30}
      - {series: 'tailwatch_degraded{job="tailwatch", instance="a"}', values: 0 0 1x28}
      - {series: *state, values: 2 2 stale}
    alert_rule_test:
      - {eval_time: 30m, alertname: TailwatchLimitBreach, exp_alerts: *breach}

  - name: a breach is the same alert through a failover
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="b"}', values: 1x10}
      - {series: *state, values: 2 2 stale}
      - series: tailwatch_limit_state{job="tailwatch", instance="b", book="fx", limit="cap", measure="var"}
        values: _ _ _ 2 2
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 3m, alertname: TailwatchLimitBreach, exp_alerts: *breach}

  - name: a removed limit stops firing
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x10}
      - {series: *state, values: 2 2 stale}
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchLimitBreach}

  - name: a breach between two scrapes shows through the counter, on a new series and an old one
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x30}
      - {series: *state, values: 0x30}
      - series: &count tailwatch_limit_breaches_total{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 0 1x18 2x10
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchLimitBreachBrief}
      - eval_time: 1m
        alertname: TailwatchLimitBreachBrief
        exp_alerts: &brief
          - exp_labels: {severity: warning, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: Limit cap of fx was breached, and is no longer
              runbook: docs/runbook.md#tailwatchlimitbreachbrief
      - {eval_time: 19m, alertname: TailwatchLimitBreachBrief}
      - {eval_time: 20m, alertname: TailwatchLimitBreachBrief, exp_alerts: *brief}
      - {eval_time: 26m, alertname: TailwatchLimitBreachBrief}

  - name: a breach found while catching up after an hour's outage shows
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1 1 0x59 1x5}
      - {series: *state, values: 0 0 stale _x59 0x5}
      - {series: *count, values: 4 4 stale _x59 5x5}
    alert_rule_test:
      - {eval_time: 62m, alertname: TailwatchLimitBreachBrief, exp_alerts: *brief}

  - name: a count that steps back to a checkpoint and recovers is no new breach
    interval: 1m
    input_series:
      - {series: *state, values: 0x30}
      - {series: *count, values: 4x14 3 4x14}
    alert_rule_test:
      - {eval_time: 16m, alertname: TailwatchLimitBreachBrief}
      - {eval_time: 20m, alertname: TailwatchLimitBreachBrief}

  - name: a breach that lasts is not a brief one
    interval: 1m
    input_series:
      - {series: *state, values: 0 2x5}
      - {series: *count, values: 0 1x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchLimitBreachBrief}

  - name: a breach escalates until someone acknowledges it
    interval: 1m
    input_series:
      - series: tailwatch_unacknowledged_alerts{job="tailwatch", book="fx", kind="limit", rule="cap", state="breach"}
        values: 1x35 0x5
    alert_rule_test:
      - {eval_time: 29m, alertname: TailwatchBreachUnacknowledged}
      - eval_time: 30m
        alertname: TailwatchBreachUnacknowledged
        exp_alerts:
          - exp_labels: {severity: critical, kind: limit, job: tailwatch, book: fx, limit: cap}
            exp_annotations:
              summary: Nobody has acknowledged the breach of cap in 30 minutes
              runbook: docs/runbook.md#tailwatchbreachunacknowledged
      - {eval_time: 36m, alertname: TailwatchBreachUnacknowledged}

  - name: a limit with no figure is not taken for one that is kept
    interval: 1m
    input_series:
      - {series: 'tailwatch_limit_max{job="tailwatch", book="fx", limit="cap", measure="var"}', values: 9x10}
      - {series: 'tailwatch_limit_value{job="tailwatch", book="fx", limit="cap", measure="var"}', values: _x7 0}
    alert_rule_test:
      - eval_time: 5m
        alertname: TailwatchLimitUnmeasured
        exp_alerts:
          - exp_labels: {severity: warning, kind: data, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: Limit cap of fx has no figure to test
              runbook: docs/runbook.md#tailwatchlimitunmeasured
      - {eval_time: 7m, alertname: TailwatchLimitUnmeasured}
