"""From a plan to a garage, a scenario and a 3D scene."""
