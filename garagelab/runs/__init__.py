"""One run: its description, its loop, its result and its records. Suites of runs, and many at once."""
