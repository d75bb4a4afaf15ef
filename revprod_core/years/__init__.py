"""All the years of an industry: one scale, levels linked by a price index, a pooled technology, and aggregates."""
