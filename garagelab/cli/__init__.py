"""Arguments in, a workflow called, results printed."""
