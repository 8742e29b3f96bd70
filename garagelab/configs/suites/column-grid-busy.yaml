# Among people and traffic.
format: 1
plans: [column-grid]
episodes: 100
scenario: {occupancy: 0.85, pedestrians: 6, vehicles: 2}
