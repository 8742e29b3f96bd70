"""Apart from the code that applies it, so that `--help` can show it without loading that."""

STEP_LIMIT = 20.0  # s of wall time, by default, for one call of a user's own driver
