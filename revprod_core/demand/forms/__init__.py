"""The forms of demand. Each module here is one, under its name in `Spec.demand`, and ends in its record `FORM`."""
