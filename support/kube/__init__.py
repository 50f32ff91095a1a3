"""A real Kubernetes cluster in namespaces, the chart on it, and requests from a pod on each node."""
