"""From the rows of a panel to the sample of a cell."""
