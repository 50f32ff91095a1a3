"""The release number, for the package metadata too."""

VERSION = "0.3.0"
