"""Read networks as people have them on disk. `load.py` is the way in, and a file passes through four steps:

1. `reading/` turns bytes into text, and text into rows of cells.
2. `formats/` finds the file's shape, and lists its nodes and links in a `Listing`, which is the same for every format.
3. `draft.py` reads the numbers in the listing, and finds what they measure.
4. `build.py` turns them into round trips in ms, applies the rules for untidy networks, and returns a `Topology`.
"""
