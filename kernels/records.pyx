"""The enumerations of records.pxd, for the Python side."""
