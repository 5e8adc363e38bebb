"""The model: priors, contrasts, neighbours and likelihood weights. Internal."""
