"""The command line, files and plots: the top layer."""
