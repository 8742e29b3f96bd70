# A new random garage in every episode, driven with no map. One in five has 300 bays or more.
format: 1
plans: [random]
episodes: 100
no_map: true
random_bays: [60, 100, 160, 240, 400]
occupancies: [0.85, 0.92, 0.96, 0.98]
scenario: {pedestrians: 3, vehicles: 1}
