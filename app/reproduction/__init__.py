"""The experiments of Chen and Yao's paper, run again with this project's solver."""
