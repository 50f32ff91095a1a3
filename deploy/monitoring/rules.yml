# A job is one cluster.
groups:
  - name: overlayd-cluster
    rules:
      - record: job:overlayd_nodes:count
        expr: count by (job) (overlayd_is_head)

      - record: job:overlayd_heads:sum
        expr: sum by (job) (overlayd_is_head)

      # The size of each group, with the head itself.
      - record: job_head:overlayd_cluster_size:count
        expr: count by (job, head) (overlayd_head_info)

      # Nodes that a scraped node has a link to, but that are not scraped. At 0 the scraped nodes are a whole overlay.
      - record: job:overlayd_unscraped_neighbours:count
        expr: |
          count by (job) (
            group by (job, neighbour) (overlayd_neighbour_up == 1)
            unless on (job, neighbour) label_replace(overlayd_node_info, "neighbour", "$1", "name", "(.*)")
          )
          or 0 * job:overlayd_nodes:count

      # A sum that leaves a node out looks better than the truth, so these two are absent then.
      - record: job:overlayd_cost:sum
        expr: |
          sum by (job) (overlayd_cost)
          and count by (job) (overlayd_cost) == job:overlayd_nodes:count
          and job:overlayd_unscraped_neighbours:count == 0

      - record: job:overlayd_cost_lower_bound:sum
        expr: |
          sum by (job) (overlayd_cost_lower_bound)
          and count by (job) (overlayd_cost_lower_bound) == job:overlayd_nodes:count
          and job:overlayd_unscraped_neighbours:count == 0

      # The cost is at most this many times the optimum. Nodes that have not settled may disagree on the network.
      - record: job:overlayd_certified_cost:ratio
        expr: |
          job:overlayd_cost:sum / (job:overlayd_cost_lower_bound:sum > 0)
          and min by (job) (overlayd_settled) == 1
