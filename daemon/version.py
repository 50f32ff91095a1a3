"""The release number, for the package metadata too."""

VERSION = "0.4.0"
