"""The paper's steps 1 to 3: demand shocks, the control function and production."""
