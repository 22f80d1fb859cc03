rule_files: [../rules/risk.yml]
evaluation_interval: 1m
tests:
  - name: a loss that only fees take beyond the forecast is no exception
    interval: 1m
    input_series:
      - {series: 'tailwatch_var_forecast{job="tailwatch", book="fx"}', values: 100x5}
      - {series: 'tailwatch_pnl{job="tailwatch", book="fx"}', values: -120x5}
      - {series: 'tailwatch_fees{job="tailwatch", book="fx"}', values: 30x5}
    alert_rule_test:
      - {eval_time: 3m, alertname: TailwatchLossBeyondVar}

  - name: either P&L beyond the forecast warns of an exception, and a gain does not
    interval: 1m
    input_series:
      - {series: 'tailwatch_var_forecast{job="tailwatch", book="fx"}', values: 100x10}
      - {series: 'tailwatch_pnl{job="tailwatch", book="fx"}', values: 500 500 -101 -101 -100 0 0}
      - {series: 'tailwatch_pnl_hypothetical{job="tailwatch", book="fx"}', values: 500 500 0 0 0 -101 -101}
    alert_rule_test:
      - {eval_time: 1m, alertname: TailwatchLossBeyondVar}
      - eval_time: 3m
        alertname: TailwatchLossBeyondVar
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has lost more than its VaR forecast; a close here is an exception
              runbook: docs/runbook.md#tailwatchlossbeyondvar
      - {eval_time: 4m, alertname: TailwatchLossBeyondVar}
      - eval_time: 6m
        alertname: TailwatchLossBeyondVar
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has lost more than its VaR forecast; a close here is an exception
              runbook: docs/runbook.md#tailwatchlossbeyondvar

  - name: a new exception fires for an hour, and old ones do not
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x90}
      - {series: 'tailwatch_var_exceptions_total{job="tailwatch", book="fx"}', values: 7x9 8x80}
    alert_rule_test:
      - {eval_time: 9m, alertname: TailwatchVarException}
      - eval_time: 10m
        alertname: TailwatchVarException
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has had a VaR exception
              runbook: docs/runbook.md#tailwatchvarexception
      - eval_time: 69m
        alertname: TailwatchVarException
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has had a VaR exception
              runbook: docs/runbook.md#tailwatchvarexception
      - {eval_time: 71m, alertname: TailwatchVarException}

  - name: the zone goes amber, then red, and stays red when the monitor dies
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch", instance="a"}', values: 1 1 1 0x30}
      - {series: 'tailwatch_basel_zone{job="tailwatch", book="fx"}', values: 0 1 2 stale}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchBaselAmber}
      - eval_time: 1m
        alertname: TailwatchBaselAmber
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx has left the green zone, so its capital multiplier is above 3
              runbook: docs/runbook.md#tailwatchbaselamber
      - {eval_time: 1m, alertname: TailwatchBaselRed}
      - eval_time: 30m
        alertname: TailwatchBaselRed
        exp_alerts:
          - exp_labels: {severity: critical, kind: backtest, job: tailwatch, book: fx}
            exp_annotations:
              summary: fx is in the red zone, with 10 or more exceptions in 250 periods
              runbook: docs/runbook.md#tailwatchbaselred

  - name: each test that fails beyond chance is an alert of its own
    interval: 1m
    input_series:
      - {series: 'tailwatch_backtest_alerting{job="tailwatch", book="fx", test="kupiec"}', values: 0 1 0}
      - {series: 'tailwatch_backtest_alerting{job="tailwatch", book="fx", test="frtb"}', values: 0 0 1}
      - {series: 'tailwatch_backtest_failed{job="tailwatch", book="fx", test="duration"}', values: 1 1 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchBacktestFailed}
      - eval_time: 1m
        alertname: TailwatchBacktestFailed
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx, test: kupiec}
            exp_annotations:
              summary: fx fails the kupiec test
              runbook: docs/runbook.md#tailwatchbacktestfailed
      - eval_time: 2m
        alertname: TailwatchBacktestFailed
        exp_alerts:
          - exp_labels: {severity: warning, kind: backtest, job: tailwatch, book: fx, test: frtb}
            exp_annotations:
              summary: fx fails the frtb test
              runbook: docs/runbook.md#tailwatchbacktestfailed

  - name: a challenger's failure is not the live model's
    interval: 1m
    input_series:
      - {series: 'tailwatch_challenger_backtest_alerting{job="tailwatch", book="fx", challenger="ewma", test="es_z2"}', values: 0 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchChallengerFailed}
      - {eval_time: 1m, alertname: TailwatchBacktestFailed}
      - eval_time: 1m
        alertname: TailwatchChallengerFailed
        exp_alerts:
          - exp_labels: {severity: info, kind: backtest, job: tailwatch, book: fx, challenger: ewma, test: es_z2}
            exp_annotations:
              summary: Challenger ewma fails es_z2 on fx
              runbook: docs/runbook.md#tailwatchchallengerfailed

  - name: a failed fit fires until one succeeds
    interval: 1m
    input_series:
      - {series: 'tailwatch_fit_failures{job="tailwatch", instance="a"}', values: 0 3 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: TailwatchFitFailed}
      - eval_time: 1m
        alertname: TailwatchFitFailed
        exp_alerts:
          - exp_labels: {severity: warning, kind: model, job: tailwatch}
            exp_annotations:
              summary: The latest fit failed for 3 series
              runbook: docs/runbook.md#tailwatchfitfailed
      - {eval_time: 2m, alertname: TailwatchFitFailed}
