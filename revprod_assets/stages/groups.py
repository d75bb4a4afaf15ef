"""The groups of assets in the UI, numbered in the order in which to read them. No arrow leads back."""

DATA = "1_data"
JOINT = "2_joint_estimator"
STEPS = "3_yearly_steps"
BOOTSTRAP = "4_yearly_draws"
RESULTS = "5_yearly_results"
TRENDS = "6_trends"
REPORT = "7_report"
