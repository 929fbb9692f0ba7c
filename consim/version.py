"""The one place that holds the version."""

VERSION = "0.1.0"
OUTPUT_FORMAT = 1  #: of JSON and CSV
