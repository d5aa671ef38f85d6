"""The `bkcv` command: one module for each of its commands."""
