global:
  scrape_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: geoweir
    # The name of a Compose service has an address for each replica.
    dns_sd_configs:
      - { names: [geoweir], type: A, port: 9464, refresh_interval: 5s }
