# Routes the alerts of Prometheus's rules and those that `tailwatch run --alertmanager` sends itself.
route:
  receiver: risk-desk
  group_by: [alertname, book, limit]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: ['severity="info"']
      receiver: nobody
    - matchers: ['kind="pipeline"']
      receiver: operations
      group_wait: 0s
      repeat_interval: 1h
    # An alert that resolves during group_wait is never announced, so a breach does not wait.
    - matchers: ['severity="critical"']
      receiver: risk-urgent
      group_wait: 0s
      group_interval: 5s
      repeat_interval: 1h

inhibit_rules:
  - source_matchers: ['alertname="TailwatchLimitBreach"']
    target_matchers: ['alertname=~"TailwatchLimitWarning|TailwatchLimitBreachBrief"']
    equal: [job, book, limit]
  - source_matchers: ['alertname="TailwatchBaselRed"']
    target_matchers: ['alertname="TailwatchBaselAmber"']
    equal: [job, book]
  - source_matchers: ['source="tailwatch"', 'severity="critical"']
    target_matchers: ['source="tailwatch"', 'severity="warning"']
    equal: [book, rule, subject]
  - source_matchers: ['alertname="TailwatchMonitorDegraded"']
    target_matchers: ['alertname=~"TailwatchLag|TailwatchClockBehind|TailwatchCheckpointOld"']
    equal: [job, instance]

# Nobody is notified until you give these receivers an integration, for example:
#   - name: risk-urgent
#     slack_configs:
#       - {api_url_file: /etc/alertmanager/slack-url, channel: "#risk", send_resolved: true}
receivers:
  - name: risk-urgent
  - name: risk-desk
  - name: operations
  - name: nobody
