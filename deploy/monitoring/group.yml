# For a Prometheus that runs on each head: it scrapes this host and its clients, and nothing across the WAN.
global:
  scrape_interval: 5s

scrape_configs:
  - job_name: group
    http_sd_configs:
      - url: http://127.0.0.1:9468/v1/targets?group
        refresh_interval: 5s
    relabel_configs:
      - source_labels: [__meta_overlayd_name]
        target_label: instance
      # To scrape node_exporter in place of the daemon, change the port:
      # - source_labels: [__address__]
      #   regex: (.*):\d+
      #   replacement: $1:9100
      #   target_label: __address__
