"""A process as the driver: `exec:COMMAND`. docs/process.md gives the protocol."""
