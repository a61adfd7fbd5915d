# promtool test rules tests/deploy/rules_test.yml
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: each of the monitor's alerts reaches its own rule, with its sentence and severity
    interval: 1m
    input_series:
      - series: tailwatch_alert_info{ticker="A",alert="severe_violation",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="violation_cluster",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="model_failure",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="refit_refused",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="suspect_close",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="unchanged_price",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="missing_sessions",severity="info",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="stale",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="a_new_kind",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{alert="worker_lag",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
    alert_rule_test:
      - {alertname: TailwatchSevereViolation, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchSevereViolation
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: severe_violation, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchsevereviolation
      - {alertname: TailwatchViolationCluster, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchViolationCluster
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: violation_cluster, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchviolationcluster
      - {alertname: TailwatchModelFailure, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchModelFailure
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: model_failure, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchmodelfailure
      - {alertname: TailwatchRefitRefused, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchRefitRefused
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: refit_refused, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchrefitrefused
      - {alertname: TailwatchSuspectClose, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchSuspectClose
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: suspect_close, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchsuspectclose
      - {alertname: TailwatchUnchangedPrice, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchUnchangedPrice
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: unchanged_price, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchunchangedprice
      - {alertname: TailwatchMissingSessions, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchMissingSessions
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: missing_sessions, severity: info, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchmissingsessions
      - {alertname: TailwatchStale, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchStale
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: stale, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchstale
      - {alertname: TailwatchOtherAlert, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchOtherAlert
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: a_new_kind, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchotheralert
      - {alertname: TailwatchWorkerLag, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchWorkerLag
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: pipeline, alert: worker_lag, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchworkerlag

  - name: the alerts of books, calendars and the CAPM reach their own rules, and name their book or ticker
    interval: 1m
    input_series:
      - series: tailwatch_alert_info{book="A",alert="unknown_ticker",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="unreconciled",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="actual_red_zone",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="doubtful_unit",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="incomplete_book",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="incomplete_group",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="limit_warning",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{book="A",alert="limit_breach",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="unknown_holidays",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="undeclared_rescale",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="close_ahead",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="index_missing",severity="info",since="2020-03-09",message="Look."}
        values: _ 1
      - series: tailwatch_alert_info{ticker="A",alert="no_index_forecast",severity="critical",since="2020-03-09",message="Look."}
        values: _ 1
    alert_rule_test:
      - {alertname: TailwatchOtherAlert, eval_time: 1m, exp_alerts: []}
      - {alertname: TailwatchUnknownTicker, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchUnknownTicker
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: unknown_ticker, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchunknownticker
      - {alertname: TailwatchUnreconciled, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchUnreconciled
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: unreconciled, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchunreconciled
      - {alertname: TailwatchActualRedZone, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchActualRedZone
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: actual_red_zone, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchactualredzone
      - {alertname: TailwatchDoubtfulUnit, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchDoubtfulUnit
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: doubtful_unit, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchdoubtfulunit
      - {alertname: TailwatchIncompleteBook, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchIncompleteBook
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: incomplete_book, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchincompletebook
      - {alertname: TailwatchIncompleteGroup, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchIncompleteGroup
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: incomplete_group, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchincompletegroup
      - {alertname: TailwatchLimitWarning, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchLimitWarning
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: limit_warning, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchlimitwarning
      - {alertname: TailwatchLimitBreach, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchLimitBreach
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, book: A, alert: limit_breach, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchlimitbreach
      - {alertname: TailwatchUnknownHolidays, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchUnknownHolidays
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: unknown_holidays, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchunknownholidays
      - {alertname: TailwatchUndeclaredRescale, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchUndeclaredRescale
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: undeclared_rescale, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchundeclaredrescale
      - {alertname: TailwatchCloseAhead, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchCloseAhead
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: close_ahead, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchcloseahead
      - {alertname: TailwatchIndexMissing, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchIndexMissing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: index_missing, severity: info, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchindexmissing
      - {alertname: TailwatchNoIndexForecast, eval_time: 0m, exp_alerts: []}
      - alertname: TailwatchNoIndexForecast
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: no_index_forecast, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchnoindexforecast

  - name: a breach is sent even when Prometheus lacks the token, and so sees no book's name
    interval: 1m
    input_series:
      - series: tailwatch_alerts_unlisted{alert="limit_breach",severity="critical"}
        values: "2"
    alert_rule_test:
      - alertname: TailwatchLimitBreach
        eval_time: 0m
        exp_alerts:
          - exp_labels: {scope: desk, alert: limit_breach, severity: critical}
            exp_annotations:
              summary: 2 more limit_breach alerts fire for tickers or books with no series of their own; the alerts topic names them.
              runbook: docs/runbook.md#tailwatchlimitbreach

  - name: an alert is one alert while its partition moves, and ends once its series has gone
    interval: 1m
    input_series:
      - series: tailwatch_alert_info{instance="old",ticker="A",alert="model_failure",severity="critical",since="2020-03-09",message="Look."}
        values: 1 1 stale
      - series: tailwatch_alert_info{instance="new",ticker="A",alert="model_failure",severity="critical",since="2020-03-09",message="Look."}
        values: _ _ _ 1 1 stale
    alert_rule_test:
      - alertname: TailwatchModelFailure
        eval_time: 2m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: model_failure, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchmodelfailure
      - alertname: TailwatchModelFailure
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: model_failure, severity: critical, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchmodelfailure
      - {alertname: TailwatchModelFailure, eval_time: 7m, exp_alerts: []}

  - name: alerts of tickers with no series are counted over the workers
    interval: 1m
    input_series:
      - series: tailwatch_alerts_unlisted{instance="a",alert="stale",severity="warning"}
        values: 300 stale
      - series: tailwatch_alerts_unlisted{instance="b",alert="stale",severity="warning"}
        values: 45 stale
    alert_rule_test:
      - alertname: TailwatchStale
        eval_time: 0m
        exp_alerts:
          - exp_labels: {scope: desk, alert: stale, severity: warning}
            exp_annotations:
              summary: 345 more stale alerts fire for tickers or books with no series of their own; the alerts topic names them.
              runbook: docs/runbook.md#tailwatchstale
      - alertname: TailwatchStale
        eval_time: 1m
        exp_alerts:
          - exp_labels: {scope: desk, alert: stale, severity: warning}
            exp_annotations:
              summary: 300 more stale alerts fire for tickers or books with no series of their own; the alerts topic names them.
              runbook: docs/runbook.md#tailwatchstale
      - {alertname: TailwatchStale, eval_time: 3m, exp_alerts: []}

  - name: a reject, and an alert that came and went, are news for a quarter of an hour
    interval: 1m
    input_series:
      - series: tailwatch_last_brief_alert_timestamp_seconds{alert="model_failure",severity="critical"}
        values: _ 60x20
      - series: tailwatch_last_brief_alert_timestamp_seconds{alert="missing_sessions",severity="info"}
        values: _ 60x20
      - series: tailwatch_last_reject_timestamp_seconds{cause="bad_close"}
        values: _ 60x20
    alert_rule_test:
      - alertname: TailwatchBriefAlert
        eval_time: 15m
        exp_alerts:
          - exp_labels: {scope: desk, alert: model_failure, severity: warning}
            exp_annotations:
              summary: model_failure alerts fired and resolved at once, as when a backlog is read; the alerts topic has them.
              runbook: docs/runbook.md#tailwatchbriefalert
      - {alertname: TailwatchBriefAlert, eval_time: 16m, exp_alerts: []}
      - alertname: TailwatchRejects
        eval_time: 15m
        exp_alerts:
          - exp_labels: {scope: pipeline, cause: bad_close, severity: warning}
            exp_annotations:
              summary: Input was rejected as bad_close in the last 15 minutes; the rejects topic has it.
              runbook: docs/runbook.md#tailwatchrejects
      - {alertname: TailwatchRejects, eval_time: 16m, exp_alerts: []}

  - name: one worker goes down, and then the other
    interval: 1m
    input_series:
      - series: up{job="tailwatch",instance="a"}
        values: 1 0x10
      - series: up{job="tailwatch",instance="b"}
        values: 1x4 0x5
      - series: up{job="alertmanager",instance="c"}
        values: 0x3 1x6
    alert_rule_test:
      - {alertname: TailwatchWorkerDown, eval_time: 2m, exp_alerts: []}
      - alertname: TailwatchWorkerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: warning, instance: a, job: tailwatch}
            exp_annotations:
              summary: The worker at a does not answer.
              runbook: docs/runbook.md#tailwatchworkerdown
      - {alertname: TailwatchNoWorker, eval_time: 6m, exp_alerts: []}
      - alertname: TailwatchNoWorker
        eval_time: 7m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical}
            exp_annotations:
              summary: No worker answers, so no price is being watched.
              runbook: docs/runbook.md#tailwatchnoworker

  - name: the last worker leaves service discovery
    interval: 1m
    input_series:
      - series: up{job="tailwatch",instance="a"}
        values: 1 stale
    alert_rule_test:
      - alertname: TailwatchNoWorker
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical}
            exp_annotations:
              summary: No worker answers, so no price is being watched.
              runbook: docs/runbook.md#tailwatchnoworker

  - name: a worker leaves service discovery, and the other takes its partitions only after a while
    interval: 1m
    input_series:
      - series: tailwatch_topic_partitions{instance="a",topic="prices"}
        values: 3x9
      - series: tailwatch_topic_partitions{instance="a",topic="joins"}
        values: 1x9
      - series: tailwatch_topic_partitions{instance="b",topic="prices"}
        values: 3 3 stale
      - series: tailwatch_topic_partitions{instance="b",topic="joins"}
        values: 1 1 stale
      - series: tailwatch_partition_owned{instance="a",topic="prices",number="0"}
        values: 1x9
      - series: tailwatch_partition_owned{instance="a",topic="prices",number="1"}
        values: _x6 1x3
      - series: tailwatch_partition_owned{instance="a",topic="prices",number="2"}
        values: _x6 1x3
      - series: tailwatch_partition_owned{instance="a",topic="joins",number="0"}
        values: _x6 1x3
      - series: tailwatch_partition_owned{instance="b",topic="prices",number="1"}
        values: 1 1 stale
      - series: tailwatch_partition_owned{instance="b",topic="prices",number="2"}
        values: 1 1 stale
      - series: tailwatch_partition_owned{instance="b",topic="joins",number="0"}
        values: 1 1 stale
    alert_rule_test:
      - {alertname: TailwatchUnownedPartitions, eval_time: 3m, exp_alerts: []}
      - alertname: TailwatchUnownedPartitions
        eval_time: 4m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, topic: prices}
            exp_annotations:
              summary: No worker owns 2 of the partitions of prices, so their tickers or books get no new figures.
              runbook: docs/runbook.md#tailwatchunownedpartitions
          - exp_labels: {scope: pipeline, severity: critical, topic: joins}
            exp_annotations:
              summary: No worker owns 1 of the partitions of joins, so their tickers or books get no new figures.
              runbook: docs/runbook.md#tailwatchunownedpartitions
      - {alertname: TailwatchUnownedPartitions, eval_time: 6m, exp_alerts: []}

  - name: a partition that two workers report does not hide one that none does
    interval: 1m
    input_series:
      - series: tailwatch_topic_partitions{instance="a",topic="prices"}
        values: 2x3
      - series: tailwatch_partition_owned{instance="a",topic="prices",number="0"}
        values: 1x3
      - series: tailwatch_partition_owned{instance="b",topic="prices",number="0"}
        values: 1x3
    alert_rule_test:
      - alertname: TailwatchUnownedPartitions
        eval_time: 2m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, topic: prices}
            exp_annotations:
              summary: No worker owns 1 of the partitions of prices, so their tickers or books get no new figures.
              runbook: docs/runbook.md#tailwatchunownedpartitions

  - name: every worker is gone
    interval: 1m
    input_series:
      - series: tailwatch_topic_partitions{instance="a",topic="prices"}
        values: 1 stale
      - series: tailwatch_partition_owned{instance="a",topic="prices",number="0"}
        values: 1 stale
    alert_rule_test:
      - {alertname: TailwatchUnownedPartitions, eval_time: 2m, exp_alerts: []}
      - alertname: TailwatchUnownedPartitions
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, topic: prices}
            exp_annotations:
              summary: No worker owns 1 of the partitions of prices, so their tickers or books get no new figures.
              runbook: docs/runbook.md#tailwatchunownedpartitions
      - alertname: TailwatchUnownedPartitions
        eval_time: 2h
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, topic: prices}
            exp_annotations:
              summary: No worker owns 1 of the partitions of prices, so their tickers or books get no new figures.
              runbook: docs/runbook.md#tailwatchunownedpartitions

  - name: a topic is made again with fewer partitions
    interval: 1m
    input_series:
      - series: tailwatch_topic_partitions{instance="a",topic="joins"}
        values: 4 stale
      - series: tailwatch_topic_partitions{instance="b",topic="joins"}
        values: _ 1x5
      - series: tailwatch_partition_owned{instance="b",topic="joins",number="0"}
        values: _ 1x5
    alert_rule_test:
      - {alertname: TailwatchUnownedPartitions, eval_time: 5m, exp_alerts: []}

  - name: a rebalance is quiet, and an outage is not
    interval: 1m
    input_series:
      - series: tailwatch_ready{instance="a"}
        values: 0 0 1 0x5
    alert_rule_test:
      - {alertname: TailwatchWorkerNotReady, eval_time: 1m, exp_alerts: []}
      - {alertname: TailwatchWorkerNotReady, eval_time: 4m, exp_alerts: []}
      - alertname: TailwatchWorkerNotReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, instance: a}
            exp_annotations:
              summary: The worker at a runs but takes no prices; its /readyz says why.
              runbook: docs/runbook.md#tailwatchworkernotready

  - name: a stuck worker is told from a busy one and an idle one
    interval: 1m
    input_series:
      - series: tailwatch_consumer_lag{instance="a",partition="0"}
        values: 40x10
      - series: tailwatch_prices_total{instance="a"}
        values: 7x10
      - series: tailwatch_consumer_lag{instance="busy",partition="0"}
        values: 40x10
      - series: tailwatch_prices_total{instance="busy"}
        values: 0+100x10
      - series: tailwatch_consumer_lag{instance="idle",partition="0"}
        values: 0x10
      - series: tailwatch_prices_total{instance="idle"}
        values: 7x10
    alert_rule_test:
      - {alertname: TailwatchWorkerStalled, eval_time: 5m, exp_alerts: []}
      - alertname: TailwatchWorkerStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: critical, instance: a}
            exp_annotations:
              summary: 40 records wait for the worker at a, which takes none.
              runbook: docs/runbook.md#tailwatchworkerstalled

  - name: a third restart is a loop
    interval: 1m
    input_series:
      - series: tailwatch_process_start_time_seconds{instance="a"}
        values: 0 50 110 170x40
    alert_rule_test:
      - {alertname: TailwatchWorkerRestarting, eval_time: 2m, exp_alerts: []}
      - alertname: TailwatchWorkerRestarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: warning, instance: a}
            exp_annotations:
              summary: The worker at a has restarted 3 times in 30 minutes.
              runbook: docs/runbook.md#tailwatchworkerrestarting
      - {alertname: TailwatchWorkerRestarting, eval_time: 35m, exp_alerts: []}

  - name: forecasts are quick for 15 minutes, and then slow
    interval: 1m
    input_series:
      - series: tailwatch_latency_seconds_bucket{le="60.0"}
        values: 0+10x15 150x15
      - series: tailwatch_latency_seconds_bucket{le="300.0"}
        values: 0+10x31
      - series: tailwatch_latency_seconds_bucket{le="+Inf"}
        values: 0+10x31
    alert_rule_test:
      - {alertname: TailwatchSlowForecasts, eval_time: 15m, exp_alerts: []}
      - {alertname: TailwatchSlowForecasts, eval_time: 25m, exp_alerts: []}
      - alertname: TailwatchSlowForecasts
        eval_time: 26m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: warning}
            exp_annotations:
              summary: Forecasts have come more than 60 seconds after their prices for 10 minutes.
              runbook: docs/runbook.md#tailwatchslowforecasts

  - name: quotes wait for one minute, and later for five
    interval: 1m
    input_series:
      - series: tailwatch_quote_delay_seconds{instance="a"}
        values: 0 45 0 0 45x4 0
    alert_rule_test:
      - {alertname: TailwatchSlowQuotes, eval_time: 1m, exp_alerts: []}
      - {alertname: TailwatchSlowQuotes, eval_time: 5m, exp_alerts: []}
      - alertname: TailwatchSlowQuotes
        eval_time: 6m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: warning, instance: a}
            exp_annotations:
              summary: Quotes wait 45 seconds for the worker at a, so its intraday figures and alerts are late.
              runbook: docs/runbook.md#tailwatchslowquotes
      - {alertname: TailwatchSlowQuotes, eval_time: 9m, exp_alerts: []}

  - name: an intraday breach is one alert while its partition moves, and the close ends it
    interval: 1m
    input_series:
      - series: tailwatch_alert_info{instance="old",ticker="A",alert="intraday_breach",severity="warning",since="2020-03-09",message="Look."}
        values: _ 1 1 stale
      - series: tailwatch_alert_info{instance="new",ticker="A",alert="intraday_breach",severity="warning",since="2020-03-09",message="Look."}
        values: _ _ _ _ 1 1 stale
    alert_rule_test:
      - {alertname: TailwatchIntradayBreach, eval_time: 0m, exp_alerts: []}
      - {alertname: TailwatchOtherAlert, eval_time: 1m, exp_alerts: []}
      - alertname: TailwatchIntradayBreach
        eval_time: 3m
        exp_alerts:
          - exp_labels: {scope: desk, ticker: A, alert: intraday_breach, severity: warning, since: "2020-03-09", message: Look.}
            exp_annotations:
              summary: Look.
              runbook: docs/runbook.md#tailwatchintradaybreach
      - {alertname: TailwatchIntradayBreach, eval_time: 8m, exp_alerts: []}

  - name: a target fails for ten minutes, on the one worker that sends
    interval: 1m
    input_series:
      - series: tailwatch_notifications_failing{instance="a",target="slack"}
        values: 0x4 1x9 0x5
      - series: tailwatch_notifications_failing{instance="b",target="slack"}
        values: 0x20
    alert_rule_test:
      - {alertname: TailwatchNotificationsFailing, eval_time: 6m, exp_alerts: []}
      - alertname: TailwatchNotificationsFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {scope: pipeline, severity: warning, target: slack}
            exp_annotations:
              summary: Alerts cannot be sent to slack. They wait, and the worker's log says why.
              runbook: docs/runbook.md#tailwatchnotificationsfailing
      - {alertname: TailwatchNotificationsFailing, eval_time: 16m, exp_alerts: []}

  - name: a healthy worker with tiny p-values and a red light pages nobody
    interval: 1m
    input_series:
      - series: up{job="tailwatch",instance="a"}
        values: 1x60
      - series: tailwatch_ready{instance="a"}
        values: 1x60
      - series: tailwatch_kupiec_pvalue{ticker="A",level="0.99"}
        values: 0.0001x60
      - series: tailwatch_christoffersen_pvalue{ticker="A",level="0.99"}
        values: 0.0001x60
      - series: tailwatch_traffic_light{ticker="A"}
        values: 2x60
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[1h])", eval_time: 60m, exp_samples: []}
