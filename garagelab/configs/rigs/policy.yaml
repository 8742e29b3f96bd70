# The small roof camera that a policy with `camera` observations sees through.
format: 1
cameras:
  policy: {width: 96, height: 64, field_of_view: 1.047198, x: 1.5, rate: 10}
