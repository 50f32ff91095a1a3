"""One reader for each kind of file. A reader only reports what it found, as a `Draft`."""
