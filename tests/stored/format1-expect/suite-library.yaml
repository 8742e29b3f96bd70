format: 1
plans: [column-grid]
episodes: 4
library:
  cases: [reverse-in/child-*, "*/tight-bay"]
  parking: [square, angled]
  light: [dim]
  pillar_size: [0.5, 0.8]
  pillar_placement: [front, middle]
  occupancy: [0.6, 0.9]
