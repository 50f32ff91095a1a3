"""The scenarios of `second_faults`. Each is given a function that makes its cluster, and yields rows."""
