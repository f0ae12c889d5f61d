"""Errors, seeds, threads and tables: what every layer uses."""
