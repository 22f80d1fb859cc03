# Paths are relative to this file. As shipped, it suits a monitor and an Alertmanager on this machine.
global:
  scrape_interval: 5s
  scrape_timeout: 5s
  evaluation_interval: 5s

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [targets/alertmanagers.yml]

scrape_configs:
  # One job a desk file, with a name that starts with "tailwatch".
  - job_name: tailwatch
    authorization:
      # Empty, for a monitor on loopback. In a deployed copy, put a viewer's token in it.
      credentials_file: token
    file_sd_configs:
      - files: [targets/monitors.yml]
