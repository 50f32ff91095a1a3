"""One reader for each kind of file. A reader finds the file's nodes and links, and returns them as a `Listing`."""
