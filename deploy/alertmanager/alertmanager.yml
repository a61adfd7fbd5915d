route:
  receiver: desk
  group_by: [alertname]

receivers:
  - name: desk
