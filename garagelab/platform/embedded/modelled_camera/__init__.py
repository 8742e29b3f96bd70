"""A camera and its detector at simulator speed: what is in view is worked out, and nothing is rendered."""
