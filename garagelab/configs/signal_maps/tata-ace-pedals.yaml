# For `car emulate --control pedals`: a throttle, a brake pedal, and a gearbox that reports its gear.
format: 1
wheel_radius: 0.265
gear_ratio: 14
steering_ratio: 18
read:
  speed: {signal: TractionStatus.MotorSpeed, unit: rpm}
  steering_wheel: {signal: SteeringStatus.EncoderAngle, unit: deg}
  direction: {signal: GearStatus.Direction, neutral: 0, forward: 1, reverse: 2}
  interlock: TractionStatus.ThrottleStartSwitch
  emergency_stop: TractionStatus.EmergencyStop
  emergency_reverse: TractionStatus.EmergencyReverse
  contactor: TractionStatus.ContactorStatus
  traction_fault: TractionStatus.FaultStatus
  mode: {signal: TractionStatus.DriveMode, manual: 0, steering: 1, speed: 2, full: 3}
  hands_on: {signal: SteeringStatus.MotorTorque, above: 4}
  steering_alarm: SteeringStatus.ControllerAlarm
  steering_enabled: {signal: SteeringStatus.ControllerStatus, values: [1]}
  precharged: {signal: SteeringStatus.ControllerStatus, values: [2]}
  steering_contactor: {signal: SteeringStatus.ControllerStatus, values: [3, 4]}
write:
  speed: {signal: PedalCommand.Throttle, unit: "%"}
  brake_pedal: {signal: PedalCommand.BrakePedal, unit: "%"}
  direction: {signal: PedalCommand.DirectionDemand, neutral: 0, forward: 1, reverse: 2}
  speed_enable: PedalCommand.AutoSpeedEnable
  brake: PedalCommand.EMBrakeDemand
  steering_wheel: {signal: SteeringCommand.AngleDemand, unit: deg}
  steering_rate: {signal: SteeringCommand.MaxSpeed, unit: deg}
  steering_enable: SteeringCommand.CommsEnable
  precharge: SteeringCommand.PrechargeEnable
  steering_contactor: SteeringCommand.ContactorClose
  steering_motor: SteeringCommand.MotorEnable
  alarm: SteeringCommand.Alarm
  constants:
    SteeringCommand.MaxTorque: 6  # Nm: above hands_on, and low enough for a person to overcome
speed_loop: {full_throttle: 4, full_brake: 8}
frames:
  TractionStatus: &sealed {counter: Counter, checksum: Checksum, algorithm: crc8}
  SteeringStatus: *sealed
  SteeringCommand: *sealed
  PedalCommand: {counter: Counter, checksum: Checksum, algorithm: honda}
  GearStatus: {counter: Counter, checksum: Checksum, algorithm: honda}
