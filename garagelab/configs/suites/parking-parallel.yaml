# Parking-v0: parallel bays of each level, in full rows.
format: 1
lots: {bays: [parallel], levels: [normal, complex, extreme]}
episodes: 3000
