beds: 34
days: 365
sources:
  - {name: emergency, per_day: 4.5, stay: 4.5, priority: 0}
  - {name: planned, per_day: 3.0, stay: 3.5, priority: 1}
