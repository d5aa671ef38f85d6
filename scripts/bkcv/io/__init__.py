"""Files in and out: snapshots, parameter files, tables and results."""
