"""`overlayd kube`, the sidecar. Only this folder needs the `kube` extra, and the daemon never imports it."""
