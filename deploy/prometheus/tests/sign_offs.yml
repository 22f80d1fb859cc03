rule_files: [../rules/risk.yml]
evaluation_interval: 1m
tests:
  - name: each re-alert fires beside the first alert, and all end with the breach
    interval: 1m
    input_series:
      - {series: &up 'up{job="tailwatch", instance="a"}', values: 1x10}
      - series: &state tailwatch_limit_state{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 2 2 2 0 2
      - series: &incident tailwatch_incident_info{job="tailwatch", instance="a", book="fx", limit="cap", incident="i1"}
        values: 1 1 1 stale
      - series: &r1 tailwatch_limit_realert{job="tailwatch", instance="a", book="fx", limit="cap", state="breach", realert="r1"}
        values: _ 1 1 stale
      - series: tailwatch_limit_realert{job="tailwatch", instance="a", book="fx", limit="cap", state="breach", realert="r2"}
        values: _ _ 2 stale
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchLimitBreachGrown}
      - eval_time: 1m
        alertname: TailwatchLimitBreachGrown
        exp_alerts:
          - &first
            exp_labels: &labels {severity: critical, kind: limit, job: tailwatch, book: fx, limit: cap, realert: r1}
            exp_annotations: &words
              summary: The breach of cap of fx has outgrown its acknowledgement
              incident: i1
              runbook: docs/runbook.md#tailwatchlimitbreachgrown
      - eval_time: 2m
        alertname: TailwatchLimitBreachGrown
        exp_alerts:
          - *first
          - exp_labels: {severity: critical, kind: limit, job: tailwatch, book: fx, limit: cap, realert: r2}
            exp_annotations: *words
      - eval_time: 2m
        alertname: TailwatchLimitBreach
        exp_alerts:
          - exp_labels: {severity: critical, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: Limit cap of fx is breached
              incident: i1
              runbook: docs/runbook.md#tailwatchlimitbreach
      - {eval_time: 2m, alertname: TailwatchLimitWarningGrown}
      - {eval_time: 3m, alertname: TailwatchLimitBreachGrown}
      - {eval_time: 4m, alertname: TailwatchLimitBreachGrown}

  - name: a re-alert outlives its monitor, and the catching up after it
    interval: 1m
    input_series:
      - {series: *up, values: 1 1 0x59 1x5}
      - {series: 'tailwatch_ready{job="tailwatch", instance="a"}', values: 1 1 stale _x59 0 1 1}
      - {series: *state, values: 2 2 stale _x59 2 2 0}
      - {series: *r1, values: 1 1 stale _x59 _ 1 stale}
    alert_rule_test:
      - eval_time: 60m
        alertname: TailwatchLimitBreachGrown
        exp_alerts: &held
          - exp_labels: *labels
            exp_annotations:
              summary: The breach of cap of fx has outgrown its acknowledgement
              incident: ""
              runbook: docs/runbook.md#tailwatchlimitbreachgrown
      - {eval_time: 62m, alertname: TailwatchLimitBreachGrown, exp_alerts: *held}
      - {eval_time: 64m, alertname: TailwatchLimitBreachGrown}

  - name: a removed limit's re-alert stops firing
    interval: 1m
    input_series:
      - {series: *up, values: 1x10}
      - {series: *state, values: 2 2 stale}
      - {series: *r1, values: 1 1 stale}
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchLimitBreachGrown, exp_alerts: *held}
      - {eval_time: 4m, alertname: TailwatchLimitBreachGrown}

  - name: a warning's re-alert is not critical
    interval: 1m
    input_series:
      - {series: *state, values: 1 1}
      - series: tailwatch_limit_realert{job="tailwatch", instance="a", book="fx", limit="cap", state="warning", realert="r1"}
        values: _ 1
    alert_rule_test:
      - {eval_time: 1m, alertname: TailwatchLimitBreachGrown}
      - eval_time: 1m
        alertname: TailwatchLimitWarningGrown
        exp_alerts:
          - exp_labels: {severity: warning, kind: limit, job: tailwatch, book: fx, limit: cap, realert: r1}
            exp_annotations:
              summary: The warning on cap of fx has outgrown its acknowledgement
              runbook: docs/runbook.md#tailwatchlimitwarninggrown

  - name: a breach that a raise ends is told as such, once, until the raise ends
    interval: 1m
    input_series:
      - {series: *up, values: 1 1 1 0x9 1x3}
      - {series: *state, values: 2 0 0 stale _x9 0 0}
      - series: &value tailwatch_limit_value{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 120 120 90 stale _x9 90 90
      - series: &max tailwatch_limit_max{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 100 200 200 stale _x9 200 100
      - series: &standing tailwatch_limit_standing_max{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 100 100 100 stale _x9 100 100
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchLimitRaised}
      - eval_time: 1m
        alertname: TailwatchLimitRaised
        exp_alerts: &raised
          - exp_labels: {severity: warning, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: fx has gone past the standing maximum of cap, which is raised
              runbook: docs/runbook.md#tailwatchlimitraised
      - {eval_time: 2m, alertname: TailwatchLimitRaised, exp_alerts: *raised}
      - {eval_time: 12m, alertname: TailwatchLimitRaised, exp_alerts: *raised}
      - {eval_time: 13m, alertname: TailwatchLimitRaised, exp_alerts: *raised}
      - {eval_time: 14m, alertname: TailwatchLimitRaised}

  - name: neither a raise that is not needed nor a breach that must last first is told as one
    interval: 1m
    input_series:
      - {series: *state, values: 0 1}
      - {series: *value, values: 90 120}
      - {series: *max, values: 200 100}
      - {series: *standing, values: 100 100}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchLimitRaised}
      - {eval_time: 1m, alertname: TailwatchLimitRaised}

  - name: a request that nobody answers is brought to the risk desk
    interval: 1m
    input_series:
      - series: tailwatch_limit_requested_max{job="tailwatch", instance="a", book="fx", limit="cap", measure="var"}
        values: 200x6 stale
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchLimitRequestWaiting}
      - eval_time: 5m
        alertname: TailwatchLimitRequestWaiting
        exp_alerts:
          - exp_labels: {severity: warning, kind: limit, job: tailwatch, book: fx, limit: cap, measure: var}
            exp_annotations:
              summary: A request to change cap of fx waits for approval
              runbook: docs/runbook.md#tailwatchlimitrequestwaiting
      - {eval_time: 7m, alertname: TailwatchLimitRequestWaiting}

  - name: an overdue review fires until it is done, through a monitor's death
    interval: 1m
    input_series:
      - {series: *up, values: 1 1 0x59 1x5}
      - {series: 'tailwatch_incidents_overdue{job="tailwatch", instance="a", book="fx"}', values: 0 2 stale _x59 2 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchReviewOverdue}
      - eval_time: 1m
        alertname: TailwatchReviewOverdue
        exp_alerts: &overdue
          - exp_labels: {severity: warning, kind: review, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has 2 incident(s) overdue for review
              runbook: docs/runbook.md#tailwatchreviewoverdue
      - {eval_time: 60m, alertname: TailwatchReviewOverdue, exp_alerts: *overdue}
      - {eval_time: 63m, alertname: TailwatchReviewOverdue}
