# Parking-v0: square bays of the normal level, in full rows.
format: 1
lots: {bays: [square], levels: [normal]}
episodes: 1000
