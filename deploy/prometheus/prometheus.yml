# Whatever starts Prometheus lists the addresses in targets/, beside this file.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

scrape_configs:
  - job_name: tailwatch
    file_sd_configs:
      - files: [targets/workers.json]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [targets/alertmanagers.json]
