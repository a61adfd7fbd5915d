# docs/operations.md says how to use this, and which parts are checked only statically.
name: tailwatch

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-tailwatch: &tailwatch
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  cap_drop: [ALL]

x-checking: &checking
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.2
    environment:
      CLUSTER_ID: dGFpbHdhdGNoLWNvbXBvcw
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # Containers come in by INTERNAL, and programs on this machine by HOST.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://localhost:19093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:${TAILWATCH_KAFKA_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:${TAILWATCH_KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 30s
    healthcheck:
      <<: *checking
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:19092", --list]
      interval: 20s # each check starts a JVM
      timeout: 20s

  redis:
    <<: *service
    image: redis:7.4.6-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      <<: *checking
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]

  worker:
    <<: *tailwatch
    command: [tailwatch, worker, --broker, "kafka:19092", --redis, "redis://redis:6379", --host, 0.0.0.0]
    environment:
      # A token that nobody knows, so that nobody writes over HTTP. Prices come through Kafka.
      TAILWATCH_TOKEN_FILE: /proc/sys/kernel/random/uuid
      # These come from the shell or from .env, where they are set.
      TAILWATCH_MODEL:
      TAILWATCH_LEVEL:
      TAILWATCH_SIDE:
      TAILWATCH_WINDOW:
      TAILWATCH_REFIT_EVERY:
      TAILWATCH_FALSE_ALARM_BUDGET:
      TAILWATCH_HORIZON:
      TAILWATCH_ABSOLUTE:
      TAILWATCH_RATE:
      TAILWATCH_BASE_CURRENCY:
      TAILWATCH_LIMIT:
      TAILWATCH_BOOK_METHOD:
      TAILWATCH_BENCHMARK:
      TAILWATCH_SCENARIO:
      TAILWATCH_WATCH:
      TAILWATCH_WORST:
      TAILWATCH_NOTIFY:
      TAILWATCH_PAGE_URL:
    # Docker picks a free port for each worker, so that `--scale worker=N` works.
    ports: ["127.0.0.1:${TAILWATCH_PORT:-}:8642"]
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
    stop_grace_period: 30s
    healthcheck:
      <<: *checking
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8642/readyz')"]
      start_period: 180s # the first start compiles the kernels

  demo-feed:
    <<: *tailwatch
    command: [python, -m, tailwatch.deploy.demo_feed, --broker, "kafka:19092"]
    depends_on:
      kafka: {condition: service_healthy}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.external-url=http://127.0.0.1:${TAILWATCH_PROMETHEUS_PORT:-9090}
    ports: ["127.0.0.1:${TAILWATCH_PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *checking
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.external-url=http://127.0.0.1:${TAILWATCH_ALERTMANAGER_PORT:-9093}
    ports: ["127.0.0.1:${TAILWATCH_ALERTMANAGER_PORT:-9093}:9093"]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    healthcheck:
      <<: *checking
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  webhook:
    <<: *tailwatch
    command: [python, -m, tailwatch.deploy.webhook, --host, 0.0.0.0, --port, "8080"]
    healthcheck:
      <<: *checking
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      # Anyone on this machine may look. Nobody can sign in, so there is no default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/desk.json
      # Escapes a quote in a ticker before it goes into a query.
      GF_FEATURE_TOGGLES_ENABLE: prometheusSpecialCharsInLabelValues
    ports: ["127.0.0.1:${TAILWATCH_GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]
    healthcheck:
      <<: *checking
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  redis:
  prometheus:
  alertmanager:
  grafana:
