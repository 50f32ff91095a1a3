"""Whether this node is a head, and which head it uses. The election reads a `View`, and knows no socket."""
