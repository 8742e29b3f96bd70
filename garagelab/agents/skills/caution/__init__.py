"""Where someone could be, seen or unseen, and the speed from which the car can stop before they reach it."""
