# The addresses are those of docker-compose.yml. `tailwatch stack` runs a copy with its own in their place,
# and finds them by the comments at the ends of their lines.
global:
  scrape_interval: 10s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: tailwatch
    dns_sd_configs: [{names: [worker], type: A, port: 8642, refresh_interval: 10s}] # workers
  - job_name: alertmanager
    static_configs: [{targets: ["alertmanager:9093"]}] # alertmanagers

alerting:
  alertmanagers:
    - timeout: 10s
      static_configs: [{targets: ["alertmanager:9093"]}] # alertmanagers
