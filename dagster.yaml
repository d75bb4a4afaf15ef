# Read by `dagster dev` in this folder. Firm data is confidential: Dagster must not call home.
telemetry:
  enabled: false
nux:
  enabled: false
