groups:
  - name: overlayd-alerts
    rules:
      - alert: OverlaydNoHead
        expr: overlayd_has_head == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no head in reach."
          action: Run `overlayd status` there; restore its links, or give a healthy host near it a finite opening cost.

      - alert: OverlaydFlapping
        expr: increase(overlayd_role_changes_total[15m]) > 5
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} changed its role more than 5 times in 15 minutes."
          action: Its log gives the reason for each change; look for a lossy link or a health check that comes and goes.

      # By the share of time, since a node that keeps changing is settled now and then.
      - alert: OverlaydUnsettled
        expr: avg_over_time(overlayd_settled[5m]) < 0.5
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
          action: Raise its `horizon`, or lower its opening cost.

      # The first hook runs before the first scrape, and `increase` cannot see that failure.
      - alert: OverlaydHookFailing
        expr: |
          increase(overlayd_hook_failures_total[15m]) > 0
          or (overlayd_hook_failures_total > 0 and on (job, instance) time() - process_start_time_seconds < 15 * 60)
        labels: { severity: critical }
        annotations:
          summary: "A hook of {{ $labels.instance }} failed, so its services may not match its role."
          action: Its log has the hook's output; mend the hook and run it by hand for the present role.
