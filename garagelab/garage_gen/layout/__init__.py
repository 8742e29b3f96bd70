"""From a plan's cells to lanes, bays, pillars, walls and lamps."""
