# A Velodyne VLP-16 over the middle of the roof, and the ultrasonics of the rig production.
format: 1
lidar: {}
ultrasonics:
  front-left-side: {anchor: front-left, x: -0.45, yaw: 1.5708}
  front-left-outer: {anchor: front-left, x: -0.04, y: -0.18, yaw: 0.6}
  front-left-inner: {anchor: front, y: 0.25, yaw: 0.05}
  front-right-inner: {anchor: front, y: -0.25, yaw: -0.05}
  front-right-outer: {anchor: front-right, x: -0.04, y: 0.18, yaw: -0.6}
  front-right-side: {anchor: front-right, x: -0.45, yaw: -1.5708}
  rear-right-side: {anchor: rear-right, x: 0.35, yaw: -1.5708}
  rear-right-outer: {anchor: rear-right, x: 0.04, y: 0.18, yaw: -2.5416}
  rear-right-inner: {anchor: rear, y: -0.25, yaw: -3.0916}
  rear-left-inner: {anchor: rear, y: 0.25, yaw: 3.0916}
  rear-left-outer: {anchor: rear-left, x: 0.04, y: -0.18, yaw: 2.5416}
  rear-left-side: {anchor: rear-left, x: 0.35, yaw: 1.5708}
