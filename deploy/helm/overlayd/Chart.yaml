apiVersion: v2
name: overlayd
description: Runs a service on the nodes that overlayd elects, and leads each pod to its nearest one
type: application
version: 0.1.0
# The first release in which `trafficDistribution: PreferSameNode` is on by default.
kubeVersion: ">=1.34.0-0"
