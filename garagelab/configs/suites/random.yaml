# A new random garage in every episode.
format: 1
plans: [random]
episodes: 100
scenario: {occupancy: 0.85, pedestrians: 3, vehicles: 1}
