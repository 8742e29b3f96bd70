"""From sensor frames to a pose, a map of what is occupied, tracks and free bays."""
