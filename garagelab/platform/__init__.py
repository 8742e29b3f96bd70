"""Where a car drives: the backends, and the referee that judges them all."""
