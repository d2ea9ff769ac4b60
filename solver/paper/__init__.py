"""The methods and measures of Chen and Yao, "Matrix completion via residual spectral matching"."""
