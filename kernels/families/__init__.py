"""One file a family, compiled into each build of the vector layer."""
