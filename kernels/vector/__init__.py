"""The vector layer, which is built once for each instruction set."""
