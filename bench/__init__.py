"""fastlife beside the fastest peers. `python -m bench` runs it all and rewrites the report."""
