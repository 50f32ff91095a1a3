groups:
  - name: overlayd-alerts
    rules:
      # These two cover every kind of problem, with one alert for each kind in a cluster. Those below come sooner,
      # name the node, or need more than one node's word.
      - alert: OverlaydCriticalProblem
        expr: count by (job, kind) (overlayd_problem{severity="critical"} == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }} has the critical problem {{ $labels.kind }}. Nodes that have it: {{ $value }}."
          action: Run `overlayd members`; it names the nodes, and says what to do.

      - alert: OverlaydProblem
        expr: count by (job, kind) (overlayd_problem{severity="warning"} == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }} has the problem {{ $labels.kind }}. Nodes that have it: {{ $value }}."
          action: Run `overlayd members`; it names the nodes, and says what to do.

      - alert: OverlaydNoHead
        expr: overlayd_has_head == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no head in reach."
          action: Run `overlayd status` there; restore its links, or give a healthy host near it a finite opening cost.

      # One alert a cluster, beside each node's own. A node that reaches a head and has none was refused a seat.
      - alert: OverlaydHeadsFull
        expr: count by (job) (overlayd_has_head == 0 and overlayd_reachable_heads > 0)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The heads of {{ $labels.job }} are full. Nodes left without one: {{ $value }}."
          action: Raise `max-clients` on the heads, or let more hosts be heads.

      # By the state and not by `overlayd_ready`, which is 0 too on a head that is handing over.
      - alert: OverlaydHeadNotReady
        expr: overlayd_state_info{state="preparing"}
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has been a head for 2 minutes, and its service is not ready."
          action: Its log tells whether the hook or a check is stuck; run that by hand.

      # One alert a cluster, since a head's clients report it too. A head that another has replaced raises none.
      - alert: OverlaydServiceFailing
        expr: count by (job) (overlayd_service_failing == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "A service of {{ $labels.job }} keeps failing its check. Nodes that see it: {{ $value }}."
          action: Run `overlayd status` where `overlayd_service_failing` is 1; mend the service, a firewall or `service-check`.

      # The first two holds last 10 and 20 s. The length tells the count even when the daemon restarts in between.
      - alert: OverlaydHeldBackRepeatedly
        expr: max_over_time(overlayd_held_back_seconds[15m]) > 20
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is held back for long: it keeps failing, loses packets, or its group keeps changing heads."
          action: Read `overlayd events` there; look for crashes, a failing health check or service, or a bad link.

      # By the word of the other nodes, since `up` is 0 after a goodbye too, for as long as a list names the node.
      - alert: OverlaydNodeLost
        expr: |
          label_replace(
            group by (job, name) (overlayd_lost_node_info unless on (job, name) overlayd_node_info),
            "instance", "$1", "name", "(.*)"
          )
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} vanished without a goodbye."
          action: Look at that host, its network and its daemon's log. The alert ends after 10 minutes, even if it stays away.

      # One alert a cluster, since each side blames the other.
      - alert: OverlaydPartitioned
        expr: group by (job) (overlayd_lost_node_info and on (job, name) overlayd_node_info)
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "Nodes of {{ $labels.job }} run but have lost each other, so each side has its own heads."
          action: The series `overlayd_lost_node_info` tell who lost whom; run `overlayd ping` between two of them.

      # Nobody is left to tell of a loss.
      - alert: OverlaydAllDown
        expr: |
          group by (job) (last_over_time(overlayd_node_info[1h]))
          unless on (job) overlayd_node_info
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "No node of {{ $labels.job }} answers."
          action: Look at the hosts, and at the way from Prometheus to their HTTP ports.

      - alert: OverlaydFlapping
        expr: increase(overlayd_role_changes_total[15m]) > 5
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} changed its role more than 5 times in 15 minutes."
          action: Its log gives the reason for each change; look for a lossy link or a health check that comes and goes.

      # By the share of time, since a node that keeps changing is settled now and then. A hand-over may be long, but
      # it has its own time limit, and a head that does not get ready has its own alert.
      - alert: OverlaydUnsettled
        expr: |
          avg_over_time(overlayd_settled[5m]) < 0.5
          unless on (job, instance) overlayd_state_info{state=~"leaving|preparing|failing"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is unsettled most of the time."
          action: Look near it for links that come and go, a daemon that keeps restarting, or two nodes of one name.

      # `for` is longer than the window, so that one burst is no alert. A network that duplicates
      # datagrams causes a trickle of `replay`, and restarts one of `session`.
      - alert: OverlaydRejectedPackets
        expr: |
          rate(overlayd_dropped_datagrams_total{reason!~"replay|session"}[2m]) > 0.01
          or rate(overlayd_dropped_datagrams_total[2m]) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps dropping datagrams, for the reason {{ $labels.reason }}."
          action: Run `overlayd status` there to see the sender; correct its key, cluster or profile, or block it.

      - alert: OverlaydAtHorizon
        expr: overlayd_at_horizon == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} needs to hear farther than its horizon, so the invariant may not hold."
          action: Lower its opening cost, or raise its `horizon` if `overlayd status` there says so.

      # One alert a cluster. It waits, since an upgrade host by host has such links for a while.
      - alert: OverlaydLinksInTheClear
        expr: group by (job) (overlayd_neighbour_encrypted == 0 and on (job, instance) overlayd_keyed == 1)
        for: 1h
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.job }} has a key, but some of its links are not encrypted."
          action: Upgrade the neighbours for which `overlayd_neighbour_encrypted` is 0, then set `require-encryption`.

      # The first hook runs before the first scrape, and `increase` cannot see that failure.
      - alert: OverlaydHookFailing
        expr: |
          increase(overlayd_hook_failures_total[15m]) > 0
          or (overlayd_hook_failures_total > 0 and on (job, instance) time() - process_start_time_seconds < 15 * 60)
        labels: { severity: critical }
        annotations:
          summary: "A hook of {{ $labels.instance }} failed, so its services may not match its role."
          action: Its log has the hook's output; mend the hook and run it by hand for the present role.
