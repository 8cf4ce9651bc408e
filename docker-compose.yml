# A trial of the whole stack on one machine: `docker compose up --build`. docs/deploy.md explains it.
# It has one broker, no TLS and a known password, and publishes its ports on loopback only.
services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ['127.0.0.1:9092:9092']
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, 'kafka:19092', --list]
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    image: apache/kafka:4.1.0
    entrypoint: [/opt/kafka/bin/kafka-topics.sh, --bootstrap-server, 'kafka:19092']
    command: [--create, --if-not-exists, --topic, trips, --partitions, '6']
    depends_on:
      kafka: { condition: service_healthy }

  postgis:
    image: postgis/postgis:16-3.4
    ports: ['127.0.0.1:5432:5432']
    environment:
      POSTGRES_USER: geoweir
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-geoweir}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, geoweir]
      interval: 5s
      retries: 24

  geoweir:
    build: .
    command: [run, deploy/hotspots.yaml, --http, '0.0.0.0:9464', --threads, '1']
    environment:
      KAFKA_BROKERS: kafka:19092
      DATABASE_URL: postgres://geoweir:${POSTGRES_PASSWORD:-geoweir}@postgis:5432/geoweir
    deploy: { replicas: 2 }
    restart: on-failure
    read_only: true
    # For state that does not fit in memory, and copies of checkpoints. Losing it loses nothing.
    volumes: [/app/.geoweir]
    stop_grace_period: 20s
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(Number(!ok)))
      interval: 10s
    depends_on:
      topics: { condition: service_completed_successfully }
      postgis: { condition: service_healthy }

  # Ten hours of simulated trips, replayed in ten minutes.
  feeder:
    build: .
    command:
      - load
      - topologies/data/simulated-trips.csv
      - --to=kafka://kafka:19092/trips?key=medallion
      - --time=pickup_datetime
      - --speed=${REPLAY_SPEED:-60}
    depends_on:
      topics: { condition: service_completed_successfully }

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ['127.0.0.1:9090:9090']
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:11.1.0
    ports: ['127.0.0.1:3000:3000']
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/geoweir.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/geoweir.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/geoweir.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/geoweir.json:ro
    depends_on: [prometheus]
