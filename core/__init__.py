"""Science and file formats: arrays and frozen values in and out. Internal: see docs/api.md."""

VERSION = "0.4.1"
