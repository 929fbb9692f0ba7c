"""The one place that holds the version."""

VERSION = "0.2.0"
OUTPUT_FORMAT = 1  #: of JSON and CSV
