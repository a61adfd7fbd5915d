# Written by `python -m tailwatch.deploy.generate`. Edit deploy/generate/, not this file.
groups:
- name: tailwatch-desk
  rules:
  - alert: TailwatchSevereViolation
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="severe_violation"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="severe_violation"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="severe_violation"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchsevereviolation
  - alert: TailwatchIntradayBreach
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="intraday_breach"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="intraday_breach"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="intraday_breach"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchintradaybreach
  - alert: TailwatchViolationCluster
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="violation_cluster"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="violation_cluster"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="violation_cluster"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchviolationcluster
  - alert: TailwatchModelFailure
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="model_failure"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="model_failure"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="model_failure"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchmodelfailure
  - alert: TailwatchRefitRefused
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="refit_refused"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="refit_refused"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="refit_refused"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchrefitrefused
  - alert: TailwatchSuspectClose
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="suspect_close"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="suspect_close"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="suspect_close"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchsuspectclose
  - alert: TailwatchUnchangedPrice
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="unchanged_price"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="unchanged_price"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="unchanged_price"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchunchangedprice
  - alert: TailwatchMissingSessions
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="missing_sessions"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="missing_sessions"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="missing_sessions"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchmissingsessions
  - alert: TailwatchUnknownHolidays
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="unknown_holidays"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="unknown_holidays"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="unknown_holidays"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchunknownholidays
  - alert: TailwatchUndeclaredRescale
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="undeclared_rescale"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="undeclared_rescale"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="undeclared_rescale"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchundeclaredrescale
  - alert: TailwatchCloseAhead
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="close_ahead"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="close_ahead"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="close_ahead"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchcloseahead
  - alert: TailwatchStale
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="stale"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="stale"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="stale"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchstale
  - alert: TailwatchUnknownTicker
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="unknown_ticker"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="unknown_ticker"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="unknown_ticker"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchunknownticker
  - alert: TailwatchUnreconciled
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="unreconciled"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="unreconciled"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="unreconciled"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchunreconciled
  - alert: TailwatchDoubtfulUnit
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="doubtful_unit"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="doubtful_unit"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="doubtful_unit"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchdoubtfulunit
  - alert: TailwatchIncompleteBook
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="incomplete_book"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="incomplete_book"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="incomplete_book"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchincompletebook
  - alert: TailwatchIncompleteGroup
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="incomplete_group"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="incomplete_group"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="incomplete_group"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchincompletegroup
  - alert: TailwatchActualRedZone
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="actual_red_zone"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="actual_red_zone"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="actual_red_zone"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchactualredzone
  - alert: TailwatchLimitWarning
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="limit_warning"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="limit_warning"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="limit_warning"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchlimitwarning
  - alert: TailwatchLimitBreach
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="limit_breach"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="limit_breach"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="limit_breach"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchlimitbreach
  - alert: TailwatchIndexMissing
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="index_missing"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="index_missing"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="index_missing"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchindexmissing
  - alert: TailwatchNoIndexForecast
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="no_index_forecast"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="no_index_forecast"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="no_index_forecast"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchnoindexforecast
  - alert: TailwatchOtherAlert
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert!~"severe_violation|intraday_breach|violation_cluster|model_failure|refit_refused|suspect_close|unchanged_price|missing_sessions|unknown_holidays|undeclared_rescale|close_ahead|stale|unknown_ticker|unreconciled|doubtful_unit|incomplete_book|incomplete_group|actual_red_zone|limit_warning|limit_breach|index_missing|no_index_forecast|worker_lag"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert!~"severe_violation|intraday_breach|violation_cluster|model_failure|refit_refused|suspect_close|unchanged_price|missing_sessions|unknown_holidays|undeclared_rescale|close_ahead|stale|unknown_ticker|unreconciled|doubtful_unit|incomplete_book|incomplete_group|actual_red_zone|limit_warning|limit_breach|index_missing|no_index_forecast|worker_lag"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert!~"severe_violation|intraday_breach|violation_cluster|model_failure|refit_refused|suspect_close|unchanged_price|missing_sessions|unknown_holidays|undeclared_rescale|close_ahead|stale|unknown_ticker|unreconciled|doubtful_unit|incomplete_book|incomplete_group|actual_red_zone|limit_warning|limit_breach|index_missing|no_index_forecast|worker_lag"}[2m]))
    labels:
      scope: desk
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchotheralert
  - alert: TailwatchBriefAlert
    expr: time() - max by (alert) (tailwatch_last_brief_alert_timestamp_seconds{severity!="info"}) < 15 * 60
    labels:
      scope: desk
      severity: warning
    annotations:
      summary: '{{ $labels.alert }} alerts fired and resolved at once, as when a backlog is read; the alerts topic has them.'
      runbook: docs/runbook.md#tailwatchbriefalert
- name: tailwatch-pipeline
  rules:
  - alert: TailwatchNoWorker
    expr: absent(up{job="tailwatch"} == 1)
    for: 2m
    labels:
      scope: pipeline
      severity: critical
    annotations:
      summary: No worker answers, so no price is being watched.
      runbook: docs/runbook.md#tailwatchnoworker
  - alert: TailwatchWorkerDown
    expr: up{job="tailwatch"} == 0
    for: 2m
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: The worker at {{ $labels.instance }} does not answer.
      runbook: docs/runbook.md#tailwatchworkerdown
  - alert: TailwatchUnownedPartitions
    expr: ((max by (topic) (tailwatch_topic_partitions) - count by (topic) (max by (topic, number) (tailwatch_partition_owned))) or max by (topic) (tailwatch_topic_partitions) or max by (topic) (last_over_time(tailwatch_topic_partitions[24h]))) > 0
    for: 2m
    labels:
      scope: pipeline
      severity: critical
    annotations:
      summary: No worker owns {{ $value }} of the partitions of {{ $labels.topic }}, so their tickers or books get no new figures.
      runbook: docs/runbook.md#tailwatchunownedpartitions
  - alert: TailwatchWorkerNotReady
    expr: tailwatch_ready == 0
    for: 2m
    labels:
      scope: pipeline
      severity: critical
    annotations:
      summary: The worker at {{ $labels.instance }} runs but takes no prices; its /readyz says why.
      runbook: docs/runbook.md#tailwatchworkernotready
  - alert: TailwatchWorkerStalled
    expr: sum by (instance) (tailwatch_consumer_lag) > 0 and on (instance) rate(tailwatch_prices_total[2m]) == 0
    for: 5m
    labels:
      scope: pipeline
      severity: critical
    annotations:
      summary: '{{ $value | printf "%.0f" }} records wait for the worker at {{ $labels.instance }}, which takes none.'
      runbook: docs/runbook.md#tailwatchworkerstalled
  - alert: TailwatchWorkerLag
    expr: max by (ticker, book, alert, severity, since, message) (last_over_time(tailwatch_alert_info{alert="worker_lag"}[2m])) or sum by (alert, severity) (tailwatch_alerts_unlisted{alert="worker_lag"}) or max by (alert, severity) (last_over_time(tailwatch_alerts_unlisted{alert="worker_lag"}[2m]))
    labels:
      scope: pipeline
    annotations:
      summary: '{{ if $labels.message }}{{ $labels.message }}{{ else }}{{ $value | printf "%.0f" }} more {{ $labels.alert }} alerts fire for tickers or books with no series of their own; the alerts topic names them.{{ end }}'
      runbook: docs/runbook.md#tailwatchworkerlag
  - alert: TailwatchWorkerRestarting
    expr: changes(tailwatch_process_start_time_seconds[30m]) >= 3
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: The worker at {{ $labels.instance }} has restarted {{ $value }} times in 30 minutes.
      runbook: docs/runbook.md#tailwatchworkerrestarting
  - alert: TailwatchSlowForecasts
    expr: histogram_quantile(0.99, sum by (le) (rate(tailwatch_latency_seconds_bucket[5m]))) > 60
    for: 10m
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: Forecasts have come more than 60 seconds after their prices for 10 minutes.
      runbook: docs/runbook.md#tailwatchslowforecasts
  - alert: TailwatchSlowQuotes
    expr: tailwatch_quote_delay_seconds > 30
    for: 2m
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: Quotes wait {{ $value | printf "%.0f" }} seconds for the worker at {{ $labels.instance }}, so its intraday figures and alerts are late.
      runbook: docs/runbook.md#tailwatchslowquotes
  - alert: TailwatchNotificationsFailing
    expr: max by (target) (tailwatch_notifications_failing) == 1
    for: 2m
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: Alerts cannot be sent to {{ $labels.target }}. They wait, and the worker's log says why.
      runbook: docs/runbook.md#tailwatchnotificationsfailing
  - alert: TailwatchRejects
    expr: time() - max by (cause) (tailwatch_last_reject_timestamp_seconds) < 15 * 60
    labels:
      scope: pipeline
      severity: warning
    annotations:
      summary: Input was rejected as {{ $labels.cause }} in the last 15 minutes; the rejects topic has it.
      runbook: docs/runbook.md#tailwatchrejects
