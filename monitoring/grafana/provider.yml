apiVersion: 1
providers:
  - name: piag
    type: file
    options:
      path: /etc/grafana/dashboards
