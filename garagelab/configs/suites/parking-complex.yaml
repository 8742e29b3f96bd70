# Parking-v0: square bays of the complex level, in full rows.
format: 1
lots: {bays: [square], levels: [complex]}
episodes: 1000
