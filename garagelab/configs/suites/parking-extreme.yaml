# Parking-v0: square bays of the extreme level, in full rows.
format: 1
lots: {bays: [square], levels: [extreme]}
episodes: 1000
