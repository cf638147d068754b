"""Speed and memory, each as a ratio in one run, with the answers compared first."""
