"""What happens to a car in a garage: `library` names the hazards, and `hazard` says what one is.

A hazard is staged in a `situation`, which is a garage full of cars and the `course` of the car through it.
`cases` draws the `occlusion` suite from the same `acts` that the library uses.
"""
