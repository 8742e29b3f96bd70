# One camera on the roof that looks ahead with a 60 degree view, as in the paper on garage scenarios.
format: 1
cameras:
  roof:
    width: 640
    height: 480
    field_of_view: 1.047198
    x: 1.5
    rate: 10
