"""The conventional estimators, on the sample that the paper's estimator uses."""
