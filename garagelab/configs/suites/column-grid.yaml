# Nobody about.
format: 1
plans: [column-grid]
episodes: 100
scenario: {occupancy: 0.85}
