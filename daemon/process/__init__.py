"""What `overlayd run` adds to a `Daemon`: signals, the service manager, and the duties of process 1."""
