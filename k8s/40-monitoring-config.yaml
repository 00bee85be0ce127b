# Generated from monitoring/ by `make monitoring`. Edit the files there.
apiVersion: v1
kind: ConfigMap
metadata:
  name: prometheus
  namespace: piag
data:
  prometheus.yml: |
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
  alerts.yml: |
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
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: grafana
  namespace: piag
data:
  grafana.ini: |
    # Whoever can reach the port may look, and nobody may change anything. There is no account.
    [auth.anonymous]
    enabled = true
    org_role = Viewer

    [auth]
    disable_login_form = true

    [auth.basic]
    enabled = false

    [security]
    disable_initial_admin_creation = true

    [dashboards]
    default_home_dashboard_path = /etc/grafana/dashboards/piag.json

    [analytics]
    reporting_enabled = false
    check_for_updates = false
    check_for_plugin_updates = false

    [plugins]
    preinstall_disabled = true

    [log]
    mode = console
    level = warn
  datasource.yml: |
    apiVersion: 1
    datasources:
      - name: Prometheus
        uid: prometheus
        type: prometheus
        access: proxy
        url: http://prometheus:9090
        isDefault: true
        jsonData:
          # Prometheus's scrape_interval, from which Grafana works out $__rate_interval.
          timeInterval: 2s
  provider.yml: |
    apiVersion: 1
    providers:
      - name: piag
        type: file
        options:
          path: /etc/grafana/dashboards
  dashboard.json: |
    {
      "annotations": {
        "list": [
          {
            "builtIn": 0,
            "datasource": {
              "type": "prometheus",
              "uid": "prometheus"
            },
            "enable": true,
            "expr": "count_values(\"number\", piag_job_number unless piag_job_number == piag_job_number offset $__interval)",
            "hide": false,
            "iconColor": "purple",
            "name": "Jobs",
            "placement": "inControlsMenu",
            "step": "2s",
            "titleFormat": "Job {{number}}"
          }
        ]
      },
      "editable": false,
      "fiscalYearStartMonth": 0,
      "graphTooltip": 1,
      "panels": [
        {
          "collapsed": false,
          "gridPos": {
            "h": 1,
            "w": 24,
            "x": 0,
            "y": 0
          },
          "id": 1,
          "panels": [],
          "title": "At a glance",
          "type": "row"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The number that starts its id in `piag jobs`; 0 if there is none.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 0,
            "y": 1
          },
          "id": 2,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_job_number or on () 0 * piag_workers_expected",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Job",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Of the running job, or else the newest. Waiting: a shard has no worker. Stopped: the job ended before it converged. Idle: there has been no job.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              }
            },
            "overrides": [
              {
                "matcher": {
                  "id": "byName",
                  "options": "idle"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "#808080",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "queued"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "yellow",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "loading"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "purple",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "running"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "blue",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "waiting"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "orange",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "converged"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "green",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "scored"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "green",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "cancelled"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "#808080",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "stopped"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "red",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "failed"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "red",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "unreachable"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "red",
                      "mode": "fixed"
                    }
                  }
                ]
              }
            ]
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 3,
            "y": 1
          },
          "id": 3,
          "options": {
            "colorMode": "background",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "name",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_job_state == 1 or label_replace(up{job=\"master\"} == 0, \"state\", \"unreachable\", \"\", \"\")",
              "instant": true,
              "legendFormat": "{{state}}",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Job state",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Of the best audited point.",
          "fieldConfig": {
            "defaults": {
              "decimals": 8,
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 6,
            "y": 1
          },
          "id": 4,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_objective",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Objective",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "How far that may be from the optimum; at most 1.",
          "fieldConfig": {
            "defaults": {
              "decimals": 1,
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              },
              "unit": "sci"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 9,
            "y": 1
          },
          "id": 5,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "clamp_max(piag_gap, 1) or 0 * piag_objective + 1",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Gap",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Iterates that the master has made in this job.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 12,
            "y": 1
          },
          "id": 6,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_steps_total",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Steps",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Jobs that wait for their turn.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "text",
                    "value": null
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 15,
            "y": 1
          },
          "id": 7,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_jobs_queued or on () 0 * piag_workers_expected",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Queued",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The shards that have lost their worker, by name, and how many never had one.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "green",
                    "value": null
                  },
                  {
                    "color": "red",
                    "value": 1
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 18,
            "y": 1
          },
          "id": 8,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "value_and_name",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_shard_missing == 1 or label_replace(piag_workers_expected - scalar(count(piag_shard_missing) or vector(0)) > 0, \"shard\", \"never seen\", \"\", \"\") or on () label_replace(0 * piag_workers_expected, \"shard\", \"none\", \"\", \"\")",
              "instant": true,
              "legendFormat": "{{shard}}",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Missing workers",
          "transparent": false,
          "type": "stat"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Prometheus lists them at /alerts.",
          "fieldConfig": {
            "defaults": {
              "thresholds": {
                "mode": "absolute",
                "steps": [
                  {
                    "color": "green",
                    "value": null
                  },
                  {
                    "color": "red",
                    "value": 1
                  }
                ]
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 4,
            "w": 3,
            "x": 21,
            "y": 1
          },
          "id": 9,
          "options": {
            "colorMode": "value",
            "graphMode": "area",
            "justifyMode": "auto",
            "orientation": "auto",
            "percentChangeColorMode": "standard",
            "reduceOptions": {
              "calcs": [
                "lastNotNull"
              ]
            },
            "showPercentChange": false,
            "textMode": "auto",
            "wideLayout": true
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "count(ALERTS{alertstate=\"firing\"}) or vector(0)",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            }
          ],
          "title": "Alerts firing",
          "transparent": false,
          "type": "stat"
        },
        {
          "collapsed": false,
          "gridPos": {
            "h": 1,
            "w": 24,
            "x": 0,
            "y": 5
          },
          "id": 10,
          "panels": [],
          "title": "Is it converging?",
          "type": "row"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Only audited points count: those that every shard has evaluated.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              }
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 0,
            "y": 6
          },
          "id": 11,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_objective",
              "instant": false,
              "legendFormat": "objective",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Objective over time",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The relative duality gap or residual, up to 1. The job has converged where the two meet.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2,
                "scaleDistribution": {
                  "log": 10,
                  "type": "log"
                }
              },
              "decimals": 1,
              "unit": "sci"
            },
            "overrides": [
              {
                "matcher": {
                  "id": "byFrameRefID",
                  "options": "B"
                },
                "properties": [
                  {
                    "id": "custom.lineStyle",
                    "value": {
                      "dash": [
                        10,
                        10
                      ],
                      "fill": "dash"
                    }
                  }
                ]
              }
            ]
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 8,
            "y": 6
          },
          "id": 12,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "clamp_max(piag_gap, 1) or 0 * piag_objective + 1",
              "instant": false,
              "legendFormat": "gap",
              "range": true,
              "refId": "A"
            },
            {
              "expr": "piag_tolerance",
              "instant": false,
              "legendFormat": "tolerance",
              "range": true,
              "refId": "B"
            }
          ],
          "title": "Gap against the tolerance",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Coefficients of the best audited point.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineInterpolation": "stepAfter",
                "lineWidth": 2
              },
              "min": 0
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 16,
            "y": 6
          },
          "id": 13,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_nonzeros",
              "instant": false,
              "legendFormat": "non-zeros",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Non-zeros",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "collapsed": false,
          "gridPos": {
            "h": 1,
            "w": 24,
            "x": 0,
            "y": 14
          },
          "id": 14,
          "panels": [],
          "title": "Who is slow or missing?",
          "type": "row"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Gradients by their delay: the steps made between an iterate and the use of its gradient.",
          "fieldConfig": {
            "defaults": {
              "custom": {}
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 0,
            "y": 15
          },
          "id": 15,
          "options": {
            "calculate": false,
            "cellGap": 1,
            "color": {
              "exponent": 0,
              "fill": "",
              "mode": "scheme",
              "reverse": false,
              "scheme": "Oranges",
              "steps": 32
            },
            "exemplars": {
              "color": "rgba(255,0,255,0.7)"
            },
            "filterValues": {
              "le": 1e-09
            },
            "legend": {
              "show": true
            },
            "selectionMode": "x",
            "showValue": "auto",
            "tooltip": {
              "mode": "single"
            },
            "yAxis": {}
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "sum by (le) (increase(piag_gradient_delay_steps_bucket[$__rate_interval]))",
              "format": "heatmap",
              "instant": false,
              "legendFormat": "{{le}}",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Delay heat map",
          "transparent": false,
          "type": "heatmap"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The paper's Figure 3, for this job.",
          "fieldConfig": {
            "defaults": {
              "color": {
                "mode": "palette-classic"
              },
              "custom": {
                "fillOpacity": 80,
                "gradientMode": "none",
                "lineWidth": 1
              },
              "decimals": 1,
              "min": 0
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 8,
            "y": 15
          },
          "id": 16,
          "options": {
            "barRadius": 0,
            "barWidth": 0.97,
            "fullHighlight": false,
            "groupWidth": 0.7,
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "orientation": "auto",
            "showValue": "auto",
            "stacking": "none",
            "tooltip": {
              "mode": "single",
              "sort": "asc"
            },
            "xField": "shard",
            "xTickLabelMaxLength": 0,
            "xTickLabelRotation": 0,
            "xTickLabelSpacing": 0
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "sum by (shard) (piag_gradient_delay_mean_steps)",
              "format": "table",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            },
            {
              "expr": "sum by (shard) (piag_gradient_delay_deviation_steps)",
              "format": "table",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "B"
            }
          ],
          "title": "Delay of each worker, in steps",
          "transformations": [
            {
              "id": "merge",
              "options": {}
            },
            {
              "id": "organize",
              "options": {
                "excludeByName": {
                  "Time": true
                },
                "renameByName": {
                  "Value #A": "mean",
                  "Value #B": "standard deviation"
                }
              }
            }
          ],
          "transparent": false,
          "type": "barchart"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The age of the oldest gradient in use. Only --method piag has a bound; for the other methods the dashed line is the largest age seen lately, in any job.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              },
              "min": 0
            },
            "overrides": [
              {
                "matcher": {
                  "id": "byFrameRefID",
                  "options": "B"
                },
                "properties": [
                  {
                    "id": "custom.lineStyle",
                    "value": {
                      "dash": [
                        10,
                        10
                      ],
                      "fill": "dash"
                    }
                  }
                ]
              }
            ]
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 16,
            "y": 15
          },
          "id": 17,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_staleness_steps",
              "instant": false,
              "legendFormat": "staleness",
              "range": true,
              "refId": "A"
            },
            {
              "expr": "label_replace(piag_staleness_bound_steps, \"limit\", \"bound\", \"\", \"\") or on () label_replace(max_over_time(piag_staleness_steps[$__range]), \"limit\", \"largest seen (no bound)\", \"\", \"\")",
              "instant": false,
              "legendFormat": "{{limit}}",
              "range": true,
              "refId": "B"
            }
          ],
          "title": "Staleness against its bound, in steps",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "How long the master has waited for a reply. A frozen or lost worker's line keeps rising.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              },
              "min": 0,
              "unit": "s"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 12,
            "x": 0,
            "y": 23
          },
          "id": 18,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_shard_silent_seconds",
              "instant": false,
              "legendFormat": "{{shard}}",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Wait for each worker",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "A reply's mean time in this job. Network is the rest of the round trip, and includes --delay.",
          "fieldConfig": {
            "defaults": {
              "color": {
                "mode": "palette-classic"
              },
              "custom": {
                "fillOpacity": 80,
                "gradientMode": "none",
                "lineWidth": 1
              },
              "min": 0,
              "unit": "s"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 12,
            "x": 12,
            "y": 23
          },
          "id": 19,
          "options": {
            "barRadius": 0,
            "barWidth": 0.97,
            "fullHighlight": false,
            "groupWidth": 0.7,
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "orientation": "auto",
            "showValue": "auto",
            "stacking": "none",
            "tooltip": {
              "mode": "single",
              "sort": "asc"
            },
            "xField": "shard",
            "xTickLabelMaxLength": 0,
            "xTickLabelRotation": 0,
            "xTickLabelSpacing": 0
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "sum by (shard) (piag_compute_seconds_sum / piag_compute_seconds_count)",
              "format": "table",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "A"
            },
            {
              "expr": "sum by (shard) ((piag_round_trip_seconds_sum - piag_compute_seconds_sum) / piag_round_trip_seconds_count)",
              "format": "table",
              "instant": true,
              "legendFormat": "",
              "range": false,
              "refId": "B"
            }
          ],
          "title": "Compute against network time",
          "transformations": [
            {
              "id": "merge",
              "options": {}
            },
            {
              "id": "organize",
              "options": {
                "excludeByName": {
                  "Time": true
                },
                "renameByName": {
                  "Value #A": "compute",
                  "Value #B": "network"
                }
              }
            }
          ],
          "transparent": false,
          "type": "barchart"
        },
        {
          "collapsed": false,
          "gridPos": {
            "h": 1,
            "w": 24,
            "x": 0,
            "y": 31
          },
          "id": 20,
          "panels": [],
          "title": "How fast, and at what cost?",
          "type": "row"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "A pass is one evaluation of every shard.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              },
              "min": 0,
              "unit": "ops"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 0,
            "y": 32
          },
          "id": 21,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "rate(piag_steps_total[30s])",
              "instant": false,
              "legendFormat": "steps",
              "range": true,
              "refId": "A"
            },
            {
              "expr": "rate(piag_passes_total[30s])",
              "instant": false,
              "legendFormat": "passes",
              "range": true,
              "refId": "B"
            }
          ],
          "title": "Step rate",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Messages between the master and each shard.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              },
              "min": 0,
              "unit": "Bps"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 8,
            "y": 32
          },
          "id": 22,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "rate(piag_sent_bytes_total[30s])",
              "instant": false,
              "legendFormat": "to {{shard}}",
              "range": true,
              "refId": "A"
            },
            {
              "expr": "rate(piag_received_bytes_total[30s])",
              "instant": false,
              "legendFormat": "from {{shard}}",
              "range": true,
              "refId": "B"
            }
          ],
          "title": "Bytes",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Resident memory of each process.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineWidth": 2
              },
              "min": 0,
              "unit": "bytes"
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 16,
            "y": 32
          },
          "id": 23,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_process_resident_memory_bytes{job=\"master\"}",
              "instant": false,
              "legendFormat": "master",
              "range": true,
              "refId": "A"
            },
            {
              "expr": "piag_process_resident_memory_bytes + on (instance) group_left (shard) (0 * piag_worker_rows)",
              "instant": false,
              "legendFormat": "{{shard}}",
              "range": true,
              "refId": "B"
            }
          ],
          "title": "Memory",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "collapsed": false,
          "gridPos": {
            "h": 1,
            "w": 24,
            "x": 0,
            "y": 40
          },
          "id": 24,
          "panels": [],
          "title": "What has run, and what waits?",
          "type": "row"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "The job that the other graphs show: the running one, or else the newest.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineInterpolation": "stepAfter",
                "lineWidth": 2
              },
              "decimals": 0,
              "min": 0
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 0,
            "y": 41
          },
          "id": 25,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_job_number or on () 0 * piag_workers_expected",
              "instant": false,
              "legendFormat": "job",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Job over time",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Jobs that wait for their turn.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineInterpolation": "stepAfter",
                "lineWidth": 2
              },
              "decimals": 0,
              "min": 0
            },
            "overrides": []
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 8,
            "y": 41
          },
          "id": 26,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_jobs_queued or on () 0 * piag_workers_expected",
              "instant": false,
              "legendFormat": "queued",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Queue",
          "transparent": false,
          "type": "timeseries"
        },
        {
          "datasource": {
            "type": "prometheus",
            "uid": "prometheus"
          },
          "description": "Jobs that have ended since the master started, however short they were.",
          "fieldConfig": {
            "defaults": {
              "custom": {
                "lineInterpolation": "stepAfter",
                "lineWidth": 2
              },
              "decimals": 0,
              "min": 0
            },
            "overrides": [
              {
                "matcher": {
                  "id": "byName",
                  "options": "converged"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "green",
                      "mode": "fixed"
                    }
                  }
                ]
              },
              {
                "matcher": {
                  "id": "byName",
                  "options": "failed"
                },
                "properties": [
                  {
                    "id": "color",
                    "value": {
                      "fixedColor": "red",
                      "mode": "fixed"
                    }
                  }
                ]
              }
            ]
          },
          "gridPos": {
            "h": 8,
            "w": 8,
            "x": 16,
            "y": 41
          },
          "id": 27,
          "options": {
            "legend": {
              "calcs": [],
              "displayMode": "list",
              "placement": "bottom",
              "showLegend": true
            },
            "tooltip": {
              "mode": "multi",
              "sort": "asc"
            }
          },
          "repeatDirection": "h",
          "targets": [
            {
              "expr": "piag_jobs_total or on () piag_job_state{state=~\"converged|stopped|failed\"}",
              "instant": false,
              "legendFormat": "{{state}}",
              "range": true,
              "refId": "A"
            }
          ],
          "title": "Job outcomes",
          "transparent": false,
          "type": "timeseries"
        }
      ],
      "refresh": "5s",
      "schemaVersion": 42,
      "templating": {},
      "time": {
        "from": "now-10m",
        "to": "now"
      },
      "timezone": "browser",
      "title": "piag",
      "uid": "piag"
    }
