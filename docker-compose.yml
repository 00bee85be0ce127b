# A master, three workers, Prometheus and Grafana. docs/deployment.md is the manual.
name: piag

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Enough to outlive crashes; a job that is refused ends, and does not loop.
  restart: on-failure:5

x-service: &service
  <<: *confined
  depends_on:
    mounts: {condition: service_completed_successfully}

x-build: &build
  context: .
  dockerfile: docker/Dockerfile
  args:
    BASE_IMAGE: &base ${BASE_IMAGE:-docker.io/library/python:3.11-slim}
    WORKER_PACKAGES: ${WORKER_PACKAGES:-}

x-job: &job
  type: bind
  source: ${JOB:-./docker/demo}
  target: /job
  read_only: true

x-worker-environment: &worker-environment
  PIAG_CONFIG: job.toml
  PIAG_FOLLOW_CONFIG: "true"
  PIAG_MASTER: master:50051
  # Compose hands Docker's proxy settings to every container. Data may need them; this does not.
  no_grpc_proxy: master

x-worker: &worker
  <<: *service
  build: {<<: *build, target: worker}
  # The latencies below are the demo's. A job of your own runs at full speed.
  command: ${JOB:+--delay=0}
  volumes: [*job]
  networks:
    default:
      # Prometheus finds every worker under this name.
      aliases: [workers]

services:
  # Runs first, and ends. The others are not the owner of what they mount, so it opens the demo's
  # and the dashboard's files to them, in case of umask 077. It never changes the modes of a JOB.
  # Its `z` mounts are what labels each folder for SELinux: a secret cannot ask for that, nor can
  # a mount whose folder must exist.
  mounts:
    <<: *confined
    image: *base
    user: root
    cap_add: [DAC_OVERRIDE, FOWNER]
    network_mode: none
    entrypoint: [find, /checkout, -mindepth, "1", "!", -perm, -o=r, -exec, chmod, a+rX, "{}", +]
    volumes:
      - ./docker/demo:/checkout/demo:z
      - ./monitoring/prometheus:/checkout/prometheus:z
      - ./monitoring/grafana:/checkout/grafana:z
      - {<<: *job, bind: {selinux: z, create_host_path: true}}

  master:
    <<: *service
    build: {<<: *build, target: master}
    # `docker compose exec master piag submit` gets the environment below. So the job file and its
    # model are named here, where a submitted job neither takes up the one nor replaces the other.
    entrypoint:
      [env, PIAG_OUT=/var/lib/piag/model.json, piag, serve, --config=job.toml, --job-file=job.toml]
    environment:
      PIAG_OUT: /var/lib/piag/submitted.json
      PIAG_SHARDS: "3"
      PIAG_INSECURE: "true"
    volumes: [*job, "state:/var/lib/piag"]
    ports: ["127.0.0.1:${MASTER_PORT:-50051}:50051"]
    # The master writes a checkpoint on SIGTERM, which takes a while for a large model.
    stop_grace_period: 60s

  eu:
    <<: *worker
    environment: {<<: *worker-environment, PIAG_SHARD: eu, PIAG_PART: 0/3, PIAG_DELAY: "0.5"}

  us:
    <<: *worker
    environment: {<<: *worker-environment, PIAG_SHARD: us, PIAG_PART: 1/3, PIAG_DELAY: "1.5"}

  ap:
    <<: *worker
    environment: {<<: *worker-environment, PIAG_SHARD: ap, PIAG_PART: 2/3, PIAG_DELAY: "3.5"}

  # docker/compose.scale.yml runs any number of these in place of the three above.
  worker:
    <<: *worker
    environment: *worker-environment
    deploy: {replicas: 0}

  prometheus:
    <<: *service
    image: ${PROMETHEUS_IMAGE:-docker.io/prom/prometheus:v3.5.0}
    volumes: ["./monitoring/prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]

  grafana:
    <<: *service
    image: docker.io/grafana/grafana:12.1.1
    environment: {NO_PROXY: prometheus}
    volumes:
      - ./monitoring/grafana/grafana.ini:/etc/grafana/grafana.ini:ro
      - ./monitoring/grafana/datasource.yml:/etc/grafana/provisioning/datasources/piag.yml:ro
      - ./monitoring/grafana/provider.yml:/etc/grafana/provisioning/dashboards/piag.yml:ro
      - ./monitoring/grafana/dashboard.json:/etc/grafana/dashboards/piag.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]

volumes:
  state:
  metrics:
  grafana:
