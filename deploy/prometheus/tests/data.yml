rule_files: [../rules/risk.yml]
evaluation_interval: 1m
tests:
  - name: a stale feed is one alert however many books it touches
    interval: 1m
    input_series:
      - {series: 'tailwatch_book_flag{job="tailwatch", book="fx", flag="stale"}', values: 0 1 0}
      - {series: 'tailwatch_book_flag{job="tailwatch", book="firm", flag="stale"}', values: 0 1 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchStaleFeed}
      - eval_time: 1m
        alertname: TailwatchStaleFeed
        exp_alerts:
          - exp_labels: {severity: critical, kind: data, job: tailwatch}
            exp_annotations:
              summary: Stale prices in 2 book(s)
              runbook: docs/runbook.md#tailwatchstalefeed
      - {eval_time: 2m, alertname: TailwatchStaleFeed}

  - name: a position that stays without a price fires
    interval: 1m
    input_series:
      - {series: 'tailwatch_book_flag{job="tailwatch", book="fx", flag="unpriced"}', values: 1 1 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchUnpriced}
      - eval_time: 1m
        alertname: TailwatchUnpriced
        exp_alerts:
          - exp_labels: {severity: critical, kind: data, job: tailwatch}
            exp_annotations:
              summary: Positions with no price in 1 book(s)
              runbook: docs/runbook.md#tailwatchunpriced
      - {eval_time: 2m, alertname: TailwatchUnpriced}

  - name: an event that is set aside fires until its flag is cleared
    interval: 1m
    input_series:
      - {series: 'tailwatch_book_flag{job="tailwatch", book="macro", flag="set-aside"}', values: 1 0}
      - {series: 'tailwatch_unacknowledged_alerts{job="tailwatch", kind="data", rule="set-aside", state="warning"}', values: 1 0}
    alert_rule_test:
      - eval_time: 0m
        alertname: TailwatchEventSetAside
        exp_alerts:
          - exp_labels: {severity: critical, kind: data, job: tailwatch}
            exp_annotations:
              summary: The figures of 1 book(s) lack an event that was set aside
              runbook: docs/runbook.md#tailwatcheventsetaside
      - {eval_time: 0m, alertname: TailwatchSuspectPrice}
      - {eval_time: 1m, alertname: TailwatchEventSetAside}

  - name: a position in doubt fires until its flag is cleared
    interval: 1m
    input_series:
      - {series: 'tailwatch_book_flag{job="tailwatch", book="macro", flag="position-doubt"}', values: 1 0}
      - {series: 'tailwatch_unacknowledged_alerts{job="tailwatch", kind="data", rule="position-break", state="warning"}', values: 1 0}
    alert_rule_test:
      - eval_time: 0m
        alertname: TailwatchPositionInDoubt
        exp_alerts:
          - exp_labels: {severity: critical, kind: data, job: tailwatch}
            exp_annotations:
              summary: A position is in doubt in 1 book(s)
              runbook: docs/runbook.md#tailwatchpositionindoubt
      - {eval_time: 0m, alertname: TailwatchSuspectPrice}
      - {eval_time: 1m, alertname: TailwatchPositionInDoubt}

  - name: a suspect close fires until it is acknowledged
    interval: 1m
    input_series:
      - {series: 'tailwatch_unacknowledged_alerts{job="tailwatch", kind="data", rule="suspect-close", state="warning"}', values: 2 0}
    alert_rule_test:
      - eval_time: 0m
        alertname: TailwatchSuspectPrice
        exp_alerts:
          - exp_labels: {severity: warning, kind: data, job: tailwatch, rule: suspect-close}
            exp_annotations:
              summary: 2 unacknowledged suspect-close alert(s)
              runbook: docs/runbook.md#tailwatchsuspectprice
      - {eval_time: 1m, alertname: TailwatchSuspectPrice}

  - name: a proxy is noted
    interval: 1m
    input_series:
      - {series: 'tailwatch_book_flag{job="tailwatch", book="fx", flag="proxy"}', values: 0 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchRoughFigures}
      - eval_time: 1m
        alertname: TailwatchRoughFigures
        exp_alerts:
          - exp_labels: {severity: info, kind: model, job: tailwatch, flag: proxy}
            exp_annotations:
              summary: 1 book(s) flagged proxy
              runbook: docs/runbook.md#tailwatchroughfigures

  - name: a scenario that leaves out a position is noted
    interval: 1m
    input_series:
      - {series: 'tailwatch_stress_uncovered_exposure{job="tailwatch", book="fx", scenario="covid"}', values: 0 5000}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchStressUncovered}
      - eval_time: 1m
        alertname: TailwatchStressUncovered
        exp_alerts:
          - exp_labels: {severity: info, kind: data, job: tailwatch, scenario: covid}
            exp_annotations:
              summary: Scenario covid leaves out positions of 1 book(s)
              runbook: docs/runbook.md#tailwatchstressuncovered
