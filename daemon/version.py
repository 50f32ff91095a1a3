"""The release number. The package's metadata reads it from here too."""

VERSION = "0.4.0"
