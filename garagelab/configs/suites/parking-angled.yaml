# Parking-v0: angled bays of each level, in full rows.
format: 1
lots: {bays: [angled], levels: [normal, complex, extreme]}
episodes: 3000
