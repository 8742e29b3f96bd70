"""The parts of a trained network. Saved models name these classes, so they must not move."""
