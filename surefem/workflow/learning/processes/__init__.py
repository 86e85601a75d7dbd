"""The Gaussian processes that stand for the model, and their training."""
