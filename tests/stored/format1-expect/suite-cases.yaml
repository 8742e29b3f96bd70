format: 1
cases: [case.yaml]
repeats: 2
expect:
  max_at_fault: 0
  min_rate: {succeeded: 0.95}
  max_rate: {safe_stop: 0.02}
  confidence: 0.9
