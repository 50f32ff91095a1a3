"""Sessions, links, flooding and direct round trips. The mesh reports a `View`, and knows no role."""
