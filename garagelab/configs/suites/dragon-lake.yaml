# Nobody about.
format: 1
plans: [dragon-lake]
episodes: 100
scenario: {occupancy: 0.85}
