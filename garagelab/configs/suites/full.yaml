# No bay is free: the right outcome is no_free_bay.
format: 1
plans: [dragon-lake, column-grid]
episodes: 10
scenario: {occupancy: 1.0}
