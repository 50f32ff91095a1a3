# promtool test rules deploy/monitoring/tests/*.yml
rule_files: [../rules.yml]
evaluation_interval: 1m

tests:
  # Head a and client b. One thing is wrong in each minute from the second on:
  #   1: b has no bound   2: b has no head   3: b is unsettled   4: b has a link to c, which is not scraped
  #   5: that link is down, which is fine   6: nobody has demand, so the bound is 0
  - name: the certificate is there only when it is true
    interval: 1m
    input_series:
      - { series: 'overlayd_node_info{job="one",instance="a",name="a"}', values: 1x6 }
      - { series: 'overlayd_node_info{job="one",instance="b",name="b"}', values: 1x6 }
      - { series: 'overlayd_is_head{job="one",instance="a"}', values: 1x6 }
      - { series: 'overlayd_is_head{job="one",instance="b"}', values: 0x6 }
      - { series: 'overlayd_head_info{job="one",instance="a",head="a"}', values: 1x6 }
      - { series: 'overlayd_head_info{job="one",instance="b",head="a"}', values: 1 1 stale 1 1 1 1 }
      - { series: 'overlayd_settled{job="one",instance="a"}', values: 1x6 }
      - { series: 'overlayd_settled{job="one",instance="b"}', values: 1 1 1 0 1 1 1 }
      - { series: 'overlayd_cost{job="one",instance="a"}', values: 100x6 }
      - { series: 'overlayd_cost{job="one",instance="b"}', values: 20 20 stale 20 20 20 0 }
      - { series: 'overlayd_cost_lower_bound{job="one",instance="a"}', values: 50 50 50 50 50 50 0 }
      - { series: 'overlayd_cost_lower_bound{job="one",instance="b"}', values: 46 stale 46 46 46 46 0 }
      - { series: 'overlayd_neighbour_up{job="one",instance="a",neighbour="b"}', values: 1x6 }
      - { series: 'overlayd_neighbour_up{job="one",instance="b",neighbour="a"}', values: 1x6 }
      - { series: 'overlayd_neighbour_up{job="one",instance="b",neighbour="c"}', values: _ _ _ _ 1 0 0 }
    promql_expr_test:
      - expr: '{__name__=~"job.*"}'
        eval_time: 0m
        exp_samples:
          - { labels: 'job:overlayd_nodes:count{job="one"}', value: 2 }
          - { labels: 'job:overlayd_heads:sum{job="one"}', value: 1 }
          - { labels: 'job_head:overlayd_cluster_size:count{job="one",head="a"}', value: 2 }
          - { labels: 'job:overlayd_unscraped_neighbours:count{job="one"}', value: 0 }
          - { labels: 'job:overlayd_cost:sum{job="one"}', value: 120 }
          - { labels: 'job:overlayd_cost_lower_bound:sum{job="one"}', value: 96 }
          - { labels: 'job:overlayd_certified_cost:ratio{job="one"}', value: 1.25 }
      - expr: &costs '{__name__=~"job:.*cost.*"}'
        eval_time: 1m
        exp_samples: [{ labels: 'job:overlayd_cost:sum{job="one"}', value: 120 }]
      - expr: *costs
        eval_time: 2m
        exp_samples: [{ labels: 'job:overlayd_cost_lower_bound:sum{job="one"}', value: 96 }]
      - { expr: "job:overlayd_certified_cost:ratio", eval_time: 3m, exp_samples: [] }
      - { expr: *costs, eval_time: 4m, exp_samples: [] }
      - expr: job:overlayd_unscraped_neighbours:count
        eval_time: 4m
        exp_samples: [{ labels: 'job:overlayd_unscraped_neighbours:count{job="one"}', value: 1 }]
      - expr: job:overlayd_certified_cost:ratio
        eval_time: 5m
        exp_samples: [{ labels: 'job:overlayd_certified_cost:ratio{job="one"}', value: 1.25 }]
      - { expr: "job:overlayd_certified_cost:ratio", eval_time: 6m, exp_samples: [] }

  - name: jobs are summed apart, and a lone node counts
    interval: 1m
    input_series:
      - { series: 'overlayd_is_head{job="one",instance="a"}', values: 1x1 }
      - { series: 'overlayd_cost{job="one",instance="a"}', values: 100x1 }
      - { series: 'overlayd_is_head{job="two",instance="a"}', values: 1x1 }
      - { series: 'overlayd_cost{job="two",instance="a"}', values: 7x1 }
    promql_expr_test:
      - expr: job:overlayd_cost:sum
        eval_time: 1m
        exp_samples:
          - { labels: 'job:overlayd_cost:sum{job="one"}', value: 100 }
          - { labels: 'job:overlayd_cost:sum{job="two"}', value: 7 }
