"""What a failure needs, found by running it again with one thing put right."""
