# Children, people who sit or crouch, and low objects. Every other case is met in reverse.
format: 1
plans: [column-grid, random, dragon-lake, random, random]
episodes: 500
library:
  parking: [square, square, angled, parallel]
  light: [dim, moderate, clear, bright]
  pillar_size: [0.4, 0.5, 0.6, 0.8]
  pillar_placement: [front, front, middle, back]
  cases:
    - back-out/child-from-car
    - cruise/child-from-car
    - reverse-in/child-from-car
    - cruise/sitter-in-way
    - back-out/sitter-at-bumper
    - cruise/object-in-lane
    - reverse-in/sitter-in-bay
    - drive-in/sitter-in-bay
    - back-out/child-crosses
    - cruise/child-from-pillar
    - reverse-in/object-at-bumper
    - drive-out/child-from-car
    - back-out/child-from-pillar
    - cruise/child-in-way
    - reverse-in/child-crosses
    - drive-out/sitter-at-bumper
    - back-out/object-in-lane
    - cruise/child-crosses
    - reverse-in/sitter-in-way
    - drive-in/child-from-car
    - back-out/child-crosses
    - cruise/object-at-bumper
    - reverse-in/child-from-pillar
    - drive-in/sitter-in-way
    - back-out/sitter-at-corner
    - cruise/child-from-car
    - reverse-in/sitter-at-bumper
    - drive-out/child-crosses
    - back-out/object-at-corner
    - cruise/sitter-in-way
    - reverse-in/object-in-lane
    - drive-out/object-at-corner
    - back-out/child-from-car
    - cruise/object-in-lane
    - reverse-in/child-in-way
    - drive-in/child-in-way
    - back-out/sitter-at-bumper
    - cruise/child-from-pillar
    - reverse-in/sitter-at-corner
    - drive-out/sitter-at-corner
