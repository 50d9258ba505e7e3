"""What noisy trials say of the means: models, estimates, and the signs of noise."""
