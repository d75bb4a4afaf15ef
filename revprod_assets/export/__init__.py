"""`revprod export`: the tables as LaTeX, the figures as PDF, and the data in the formats of other programs."""
