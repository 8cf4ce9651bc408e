apiVersion: 1
providers:
  - { name: Geoweir, type: file, options: { path: /etc/grafana/dashboards } }
