"""One node as a deterministic state machine; `node.Node` wires the parts together."""
