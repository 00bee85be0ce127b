# Run with `promtool test rules`. Each series has one value a minute, from minute 0.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a lost worker is named, once, until it is back
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="waiting"}', values: 0 1 1 1 0}
      - {series: 'piag_shard_missing{job="master", shard="ap"}', values: 0 1 1 1 0}
      - {series: 'piag_shard_missing{job="master", shard="eu"}', values: 0x4}
      - {series: 'piag_workers_expected{job="master"}', values: 2x4}
      - {series: 'piag_workers_connected{job="master"}', values: 2 1 1 1 2}
    alert_rule_test:
      - {alertname: PiagWorkerMissing, eval_time: 1m}
      - alertname: PiagWorkerMissing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: master, shard: ap, severity: warning}
            exp_annotations: {summary: Shard ap has lost its worker.}
      - {alertname: PiagWorkerMissing, eval_time: 4m}

  - name: workers that never came are counted
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="waiting"}', values: 1x2}
      - {series: 'piag_workers_expected{job="master"}', values: 3x2}
      - {series: 'piag_workers_connected{job="master"}', values: 1x2}
    alert_rule_test:
      - alertname: PiagWorkerMissing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: master, severity: warning}
            exp_annotations: {summary: 2 of the workers never connected.}

  - name: a job that has converged has no workers, makes no steps, and raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="master"}', values: 1x10}
      - {series: 'piag_job_state{job="master", state="converged"}', values: 1x10}
      - {series: 'piag_job_state{job="master", state="waiting"}', values: 0x10}
      - {series: 'piag_job_state{job="master", state="running"}', values: 0x10}
      - {series: 'piag_job_state{job="master", state="failed"}', values: 0x10}
      - {series: 'piag_workers_expected{job="master"}', values: 3x10}
      - {series: 'piag_workers_connected{job="master"}', values: 0x10}
      - {series: 'piag_last_progress_timestamp_seconds{job="master"}', values: 0x10}
      - {series: 'piag_checkpoint_failures_total{job="master"}', values: 0x10}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 10m, exp_samples: []}

  - name: a running job stalls five minutes after its last step
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="running"}', values: 1x15}
      - {series: 'piag_last_progress_timestamp_seconds{job="master"}', values: 0+60x9 540x5}
    alert_rule_test:
      - {alertname: PiagJobStalled, eval_time: 9m}
      - {alertname: PiagJobStalled, eval_time: 13m}
      - alertname: PiagJobStalled
        eval_time: 14m
        exp_alerts: &stalled
          - exp_labels: {job: master, state: running, severity: warning}
            exp_annotations:
              summary: Every worker is connected, but the job has made no step or audit for minutes.

  - name: a job may stall before its first step
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="running"}', values: 1x5}
    alert_rule_test:
      - {alertname: PiagJobStalled, eval_time: 5m, exp_alerts: *stalled}

  - name: a job that ends without converging is reported at once
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="failed"}', values: 0 1 0}
      - {series: 'piag_job_state{job="master", state="stopped"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: PiagJobFailed, eval_time: 0m}
      - alertname: PiagJobFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: master, state: failed, severity: critical}
            exp_annotations:
              summary: The job has failed without converging; `piag status` says why.
      - alertname: PiagJobFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: master, state: stopped, severity: critical}
            exp_annotations:
              summary: The job has stopped without converging; `piag status` says why.

  - name: the failed job of `piag master` stays critical
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="failed"}', values: 1x60}
      - {series: 'piag_process_start_time_seconds{job="master"}', values: 0x60}
    alert_rule_test:
      - alertname: PiagJobFailed
        eval_time: 60m
        exp_alerts:
          - exp_labels: {job: master, state: failed, severity: critical}
            exp_annotations:
              summary: The job has failed without converging; `piag status` says why.

  - name: a bad job on a standing cluster is a warning for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="failed"}', values: 0x19 1x40}
      - {series: 'piag_jobs_total{job="master", state="failed"}', values: 0x19 1x40}
      - {series: 'piag_jobs_queued{job="master"}', values: 0x60}
      - {series: 'piag_process_start_time_seconds{job="master"}', values: 0x60}
    alert_rule_test:
      - {alertname: PiagJobFailed, eval_time: 19m}
      - alertname: PiagJobFailed
        eval_time: 20m
        exp_alerts: &bad_job
          - exp_labels: {job: master, state: failed, severity: warning}
            exp_annotations:
              summary: A job has failed without converging; `piag jobs` says why.
      - {alertname: PiagJobFailed, eval_time: 33m, exp_alerts: *bad_job}
      - {alertname: PiagJobFailed, eval_time: 36m}

  - name: a job that fails before the first scrape is reported, though another has followed it
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="failed"}', values: 0x20}
      - {series: 'piag_jobs_total{job="master", state="failed"}', values: 1x20}
      - {series: 'piag_jobs_queued{job="master"}', values: 0x20}
      - {series: 'piag_process_start_time_seconds{job="master"}', values: 0x20}
    alert_rule_test:
      - {alertname: PiagJobFailed, eval_time: 1m, exp_alerts: *bad_job}
      - {alertname: PiagJobFailed, eval_time: 16m}

  - name: a standing cluster misses a worker between jobs too
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="waiting"}', values: 0x4}
      - {series: 'piag_jobs_queued{job="master"}', values: 0x4}
      - {series: 'piag_shard_missing{job="master", shard="ap"}', values: 0 1 1 1 0}
      - {series: 'piag_workers_expected{job="master"}', values: 2x4}
      - {series: 'piag_workers_connected{job="master"}', values: 2 1 1 1 2}
    alert_rule_test:
      - alertname: PiagWorkerMissing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: master, shard: ap, severity: warning}
            exp_annotations: {summary: Shard ap has lost its worker.}
      - {alertname: PiagWorkerMissing, eval_time: 4m}

  - name: idling, queueing, cancelling, scoring and a site that has a stand-in raise nothing
    interval: 1m
    input_series:
      - {series: 'piag_job_state{job="master", state="idle"}', values: 1x5 0x17}
      - {series: 'piag_job_state{job="master", state="queued"}', values: 0x5 1x5 0x11}
      - {series: 'piag_job_state{job="master", state="cancelled"}', values: 0x11 1x5 0x5}
      - {series: 'piag_job_state{job="master", state="scored"}', values: 0x17 1x5}
      - {series: 'piag_jobs_queued{job="master"}', values: 0x5 2x5 0x11}
      - {series: 'piag_jobs_total{job="master", state="cancelled"}', values: 0x11 1x11}
      - {series: 'piag_jobs_total{job="master", state="scored"}', values: 0x17 1x5}
      - {series: 'piag_jobs_total{job="master", state="failed"}', values: 0x23}
      - {series: 'piag_process_start_time_seconds{job="master"}', values: 0x23}
      - {series: 'piag_shard_missing{job="master", shard="ap"}', values: 1x23}
      - {series: 'piag_workers_expected{job="master"}', values: 2x23}
      - {series: 'piag_workers_connected{job="master"}', values: 2x23}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS[23m])', eval_time: 23m, exp_samples: []}

  - name: a master that stays down is reported, and a quick restart is not
    interval: 1m
    input_series:
      - {series: 'up{job="master"}', values: 1 0 1 0 0}
      - {series: 'up{job="workers"}', values: 0x4}
    alert_rule_test:
      - {alertname: PiagMasterDown, eval_time: 1m}
      - alertname: PiagMasterDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: master, severity: critical}
            exp_annotations: {summary: The master does not answer.}

  - name: a failed checkpoint is reported for five minutes
    interval: 1m
    input_series:
      - {series: 'piag_checkpoint_failures_total{job="master"}', values: 0 0 1x8}
    alert_rule_test:
      - alertname: PiagCheckpointsFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: master, severity: warning}
            exp_annotations: {summary: The master cannot write checkpoints; its volume may be full.}
      - {alertname: PiagCheckpointsFailing, eval_time: 9m}
