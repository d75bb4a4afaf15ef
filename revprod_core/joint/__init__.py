"""The joint estimator: one production function and one demand curvature for all the years of an industry."""
