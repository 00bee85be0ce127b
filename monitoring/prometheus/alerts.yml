groups:
  - name: piag
    rules:
      # A dead worker vanishes from DNS, and so from `up`; only the master knows of it.
      # One that has never connected has no name yet, and shows in the count alone.
      # Only `piag serve` has piag_jobs_queued, and it needs its workers between jobs too.
      - alert: PiagWorkerMissing
        expr: |
          (
            piag_shard_missing == 1
            or on (job, instance) piag_workers_expected - piag_workers_connected > 0
          )
          and on (job, instance) (
            piag_job_state{state="waiting"} == 1
            or piag_jobs_queued and piag_workers_connected < piag_workers_expected
          )
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ if $labels.shard }}Shard {{ $labels.shard }} has lost its worker.{{ else }}{{ $value }}
            of the workers never connected.{{ end }}

      - alert: PiagJobStalled
        expr: |
          piag_job_state{state="running"} == 1
          unless on (job, instance) time() - piag_last_progress_timestamp_seconds < 60
        for: 4m
        labels:
          severity: warning
        annotations:
          summary: Every worker is connected, but the job has made no step or audit for minutes.

      - alert: PiagJobFailed
        expr: piag_job_state{state=~"failed|stopped"} == 1 unless on (job, instance) piag_jobs_queued
        labels:
          severity: critical
        annotations:
          summary: The job has {{ $labels.state }} without converging; `piag status` says why.

      # A standing cluster outlives a bad job, and the next one may hide it from piag_job_state.
      # A job that ends before the first scrape shows no increase, hence the second part.
      - alert: PiagJobFailed
        expr: |
          increase(piag_jobs_total{state=~"failed|stopped"}[15m]) > 0
          or piag_jobs_total{state=~"failed|stopped"} > 0
          and on (job, instance) time() - piag_process_start_time_seconds < 15 * 60
        labels:
          severity: warning
        annotations:
          summary: A job has {{ $labels.state }} without converging; `piag jobs` says why.

      - alert: PiagMasterDown
        expr: up{job="master"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The master does not answer.

      - alert: PiagCheckpointsFailing
        expr: increase(piag_checkpoint_failures_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: The master cannot write checkpoints; its volume may be full.
