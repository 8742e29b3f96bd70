"""The agent language and its reasoning cycle."""
