# Valet-v0: from the entrance to a given bay, among people and traffic.
format: 1
plans: [column-grid]
scenario: {occupancy: 0.85, pedestrians: 6, vehicles: 2}
given_bay: true
episodes: 1000
