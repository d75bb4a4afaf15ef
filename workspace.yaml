# `dagster dev -w workspace.yaml` shows the example. For your own study, use `revprod ui`.
load_from:
  - python_module:
      module_name: revprod_assets.definitions
      location_name: revprod
      working_directory: .
