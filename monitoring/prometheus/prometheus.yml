# `master` and `workers` are names in both Compose and Kubernetes.
global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: master
    static_configs:
      - targets: ["master:9464"]

  - job_name: workers
    dns_sd_configs:
      - names: [workers]
        type: A
        port: 9464
        refresh_interval: 5s
      # On an IPv6 cluster the name has only these records.
      - names: [workers]
        type: AAAA
        port: 9464
        refresh_interval: 5s
