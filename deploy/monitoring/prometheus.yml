global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml
  - alerts.yml

scrape_configs:
  # One job a cluster: the rules sum by job.
  - job_name: overlayd
    # These are the hosts of compose.yaml: name yours. Each lists itself, the nodes in its view
    # and those that it has lost, so a wide network needs one from every region.
    http_sd_configs:
      - url: http://node-a:9468/v1/targets
        refresh_interval: 15s
      - url: http://node-b:9468/v1/targets
        refresh_interval: 15s
    relabel_configs:
      # A node that is listed twice, or moves to another address, then stays one set of series.
      - source_labels: [__meta_overlayd_name]
        target_label: instance
