# docs/monitoring.md shows how to add Slack and e-mail.
templates: [tailwatch.tmpl]

route:
  receiver: desk
  # Markets fall together, so one notification lists every ticker with the same trouble.
  group_by: [alertname, severity]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 24h
  routes:
    - matchers: [severity="info"]
      receiver: nobody
    - matchers: [severity="critical"]
      repeat_interval: 4h

inhibit_rules:
  - source_matchers: [alertname="TailwatchNoWorker"]
    target_matchers: [alertname="TailwatchWorkerDown"]
  - source_matchers: [alertname="TailwatchWorkerNotReady"]
    target_matchers: [alertname="TailwatchWorkerStalled"]
    equal: [instance]

receivers:
  - name: nobody
  - name: desk
    # `tailwatch stack` finds the next line by its comment, and puts --webhook there.
    webhook_configs: [{url: "http://webhook:8080/", send_resolved: true}] # webhook
