"""From a path to steering and speed demands."""
