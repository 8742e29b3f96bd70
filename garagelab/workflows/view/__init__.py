"""A garage to walk through, and a run to replay, in the browser."""
