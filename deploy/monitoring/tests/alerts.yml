# In each test the node `bad` has the fault, and `fine` has something like it that must wake nobody.
rule_files: [../alerts.yml]
evaluation_interval: 15s

tests:
  - name: every kind of critical problem, but not one that passes
    interval: 15s
    input_series:
      - { series: 'overlayd_problem{job="bad",instance="a",kind="no_head",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="service_failing",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="service_exited",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="hook_failing",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="alone",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="forward_full",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="forward_no_head",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="bad",instance="b",kind="no_head",severity="critical"}', values: 1x5 }
      - { series: 'overlayd_problem{job="fine",instance="c",kind="no_head",severity="critical"}', values: _ _ 1 1 1 }
    promql_expr_test:
      - expr: count by (alertname, job, severity) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: [{ labels: '{alertname="OverlaydCriticalProblem",job="bad",severity="critical"}', value: 7 }]

  - name: every kind of warning, but not one that passes
    interval: 15s
    input_series:
      - { series: 'overlayd_problem{job="bad",instance="a",kind="service_failing",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="service_exited",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="service_slow",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="health_failing",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="lossy_head",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="no_backup",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="settings_differ",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="load_delay",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="refused_key",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="refused_peer",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="reload_refused",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="node_lost",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="name_conflict",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="a",kind="at_horizon",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="bad",instance="b",kind="service_failing",severity="warning"}', values: 1x21 }
      - { series: 'overlayd_problem{job="fine",instance="c",kind="service_failing",severity="warning"}', values: _x9 1x11 }
    promql_expr_test:
      - expr: count by (alertname, job, severity) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{ labels: '{alertname="OverlaydProblem",job="bad",severity="warning"}', value: 14 }]

  - name: no head, but not for a failover
    interval: 15s
    input_series:
      - { series: 'overlayd_has_head{instance="bad"}', values: 1 0 0 0 0 }
      - { series: 'overlayd_has_head{instance="fine"}', values: 1 1 0 1 0 }
    alert_rule_test:
      - alertname: OverlaydNoHead
        eval_time: 1m
        exp_alerts:
          - exp_labels: { instance: bad, severity: critical }
            exp_annotations:
              summary: bad has no head in reach.
              action: Run `overlayd status` there; restore its links, or give a healthy host near it a finite opening cost.

  - name: a node that vanished, but not one that said goodbye or was restarted
    interval: 15s
    input_series:
      - { series: 'overlayd_node_info{job="j",instance="a",name="a"}', values: 1x5 }
      - { series: 'overlayd_node_info{job="j",instance="bad",name="bad"}', values: 1 stale }
      - { series: 'overlayd_node_info{job="j",instance="left",name="left"}', values: 1 stale }
      - { series: 'overlayd_node_info{job="j",instance="fine",name="fine"}', values: 1 1 stale 1 1 }
      - { series: 'overlayd_lost_node_info{job="j",instance="a",name="bad"}', values: _ 1x4 }
      - { series: 'overlayd_lost_node_info{job="j",instance="b",name="bad"}', values: _ 1x4 }
      - { series: 'overlayd_lost_node_info{job="j",instance="a",name="fine"}', values: _ _ 1 1 stale }
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: [{ labels: '{alertname="OverlaydNodeLost",instance="bad"}', value: 1 }]

  - name: nodes that run but have lost each other are one partition
    interval: 15s
    input_series:
      - { series: 'overlayd_node_info{job="j",instance="a",name="a"}', values: 1x5 }
      - { series: 'overlayd_node_info{job="j",instance="b",name="b"}', values: 1x5 }
      - { series: 'overlayd_lost_node_info{job="j",instance="a",name="b"}', values: _ 1x4 }
      - { series: 'overlayd_lost_node_info{job="j",instance="b",name="a"}', values: _ 1x4 }
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: [{ labels: '{alertname="OverlaydPartitioned"}', value: 1 }]

  - name: a cluster with no node left, but not one with some
    interval: 15s
    input_series:
      - { series: 'overlayd_node_info{job="bad",instance="a",name="a"}', values: 1 stale }
      - { series: 'overlayd_node_info{job="fine",instance="a",name="a"}', values: 1 stale }
      - { series: 'overlayd_node_info{job="fine",instance="b",name="b"}', values: 1x5 }
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: [{ labels: '{alertname="OverlaydAllDown",job="bad"}', value: 1 }]

  - name: flapping, but not for two changes and a restart
    interval: 1m
    input_series:
      - { series: 'overlayd_role_changes_total{instance="bad"}', values: 0+1x15 }
      - { series: 'overlayd_role_changes_total{instance="fine"}', values: 40x5 42x5 1x5 }
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="OverlaydFlapping",instance="bad"}', value: 1 }]

  - name: mostly unsettled, but not for two minutes after a start
    interval: 1m
    input_series:
      - { series: 'overlayd_settled{instance="bad"}', values: 0 0 0 1 0 0 0 1 0 0 0 }
      - { series: 'overlayd_settled{instance="fine"}', values: _ _ _ _ 0 0 1 1 1 1 1 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: [{ labels: '{alertname="OverlaydUnsettled",instance="bad"}', value: 1 }]

  - name: steady rejections, but not one burst or a few duplicates
    interval: 15s
    input_series:
      - { series: 'overlayd_dropped_datagrams_total{instance="bad",reason="key"}', values: 0+2x24 }
      - { series: 'overlayd_dropped_datagrams_total{instance="fine",reason="key"}', values: 0 500x24 }
      - { series: 'overlayd_dropped_datagrams_total{instance="fine",reason="replay"}', values: 0+15x24 }
      - { series: 'overlayd_dropped_datagrams_total{instance="flooded",reason="replay"}', values: 0+900x24 }
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="OverlaydRejectedPackets",instance="bad"}', value: 1 }
          - { labels: '{alertname="OverlaydRejectedPackets",instance="flooded"}', value: 1 }

  - name: at the horizon for good, but not in passing
    interval: 1m
    input_series:
      - { series: 'overlayd_at_horizon{instance="bad"}', values: 1x10 }
      - { series: 'overlayd_at_horizon{instance="fine"}', values: 0x7 1x2 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: [{ labels: '{alertname="OverlaydAtHorizon",instance="bad"}', value: 1 }]

  - name: a hook that failed lately or before the first scrape, but not long ago
    interval: 1m
    input_series:
      - { series: 'overlayd_hook_failures_total{instance="bad"}', values: 0x25 1x4 }
      - { series: 'overlayd_hook_failures_total{instance="new"}', values: _x28 1 1 1 }
      - { series: 'overlayd_hook_failures_total{instance="fine"}', values: 0 1x29 }
      - { series: 'process_start_time_seconds{instance="bad"}', values: 0x30 }
      - { series: 'process_start_time_seconds{instance="new"}', values: _x28 1670x2 }
      - { series: 'process_start_time_seconds{instance="fine"}', values: 0x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="OverlaydHookFailing",instance="bad"}', value: 1 }
          - { labels: '{alertname="OverlaydHookFailing",instance="new"}', value: 1 }

  - name: full heads, but not a firewall or a client between two heads
    interval: 15s
    input_series:
      - { series: 'overlayd_has_head{job="bad",instance="a"}', values: 0x4 }
      - { series: 'overlayd_has_head{job="bad",instance="b"}', values: 0x4 }
      - { series: 'overlayd_reachable_heads{job="bad",instance="a"}', values: 1x4 }
      - { series: 'overlayd_reachable_heads{job="bad",instance="b"}', values: 2x4 }
      - { series: 'overlayd_has_head{job="fine",instance="walled"}', values: 0x4 }
      - { series: 'overlayd_reachable_heads{job="fine",instance="walled"}', values: 0x4 }
      - { series: 'overlayd_has_head{job="fine",instance="moving"}', values: 1 1 1 1 0 }
      - { series: 'overlayd_reachable_heads{job="fine",instance="moving"}', values: 1x4 }
    alert_rule_test:
      - alertname: OverlaydHeadsFull
        eval_time: 1m
        exp_alerts:
          - exp_labels: { job: bad, severity: critical }
            exp_annotations:
              summary: "The heads of bad are full. Nodes left without one: 2."
              action: Raise `max-clients` on the heads, or let more hosts be heads.

  - name: a head that stays unready, but not a slow start or a long hand-over
    interval: 1m
    input_series:
      - { series: 'overlayd_state_info{instance="bad",state="preparing"}', values: 1x12 }
      - { series: 'overlayd_settled{instance="bad"}', values: 0x12 }
      - { series: 'overlayd_state_info{instance="fine",state="preparing"}', values: _x11 1 1 }
      - { series: 'overlayd_state_info{instance="draining",state="leaving"}', values: 1x12 }
      - { series: 'overlayd_settled{instance="draining"}', values: 0x12 }
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples: [{ labels: '{alertname="OverlaydHeadNotReady",instance="bad"}', value: 1 }]

  - name: a service that keeps failing, but not one that was replaced
    interval: 15s
    input_series:
      - { series: 'overlayd_service_failing{job="bad",instance="a"}', values: 0 1x4 }
      - { series: 'overlayd_service_failing{job="bad",instance="b"}', values: 0 1x4 }
      - { series: 'overlayd_service_failing{job="fine",instance="a"}', values: 0 0 0 1 0 }
    alert_rule_test:
      - alertname: OverlaydServiceFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: { job: bad, severity: critical }
            exp_annotations:
              summary: "A service of bad keeps failing its check. Nodes that see it: 2."
              action: Run `overlayd status` where `overlayd_service_failing` is 1; mend the service, a firewall or `service-check`.

  - name: held back a third time, but not twice or long ago
    interval: 1m
    input_series:
      - { series: 'overlayd_held_back_seconds{instance="bad"}', values: 0x15 10 0 20 0 26 0x5 }
      - { series: 'overlayd_held_back_seconds{instance="fine"}', values: 0 80 20 0x15 10 0 20 0x5 }
    promql_expr_test:
      - expr: *firing
        eval_time: 25m
        exp_samples: [{ labels: '{alertname="OverlaydHeldBackRepeatedly",instance="bad"}', value: 1 }]

  - name: links in the clear, but not without a key or during an upgrade
    interval: 1m
    input_series:
      - { series: 'overlayd_keyed{job="bad",instance="a"}', values: 1x65 }
      - { series: 'overlayd_neighbour_encrypted{job="bad",instance="a",neighbour="old"}', values: 0x65 }
      - { series: 'overlayd_keyed{job="keyless",instance="a"}', values: 0x65 }
      - { series: 'overlayd_neighbour_encrypted{job="keyless",instance="a",neighbour="b"}', values: 0x65 }
      - { series: 'overlayd_keyed{job="fine",instance="a"}', values: 1x65 }
      - { series: 'overlayd_neighbour_encrypted{job="fine",instance="a",neighbour="b"}', values: 1x20 0x45 }
    promql_expr_test:
      - expr: count by (alertname, job, severity) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples: [{ labels: '{alertname="OverlaydLinksInTheClear",job="bad",severity="info"}', value: 1 }]
