"""Compiled kernels. Internal: nothing here is covered by the compatibility promise."""
