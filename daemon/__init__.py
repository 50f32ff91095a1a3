"""Everything that touches the machine. Installed under the import name `overlayd`."""
