format: 1
price: 120
ultrasonics:
  tail: {anchor: rear, yaw: 3.1416}
