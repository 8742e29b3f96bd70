"""The design-time check. `system` and `ctl` know nothing of agents, and check any finite system."""
