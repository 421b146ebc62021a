"""The spatio-functional model: mean, components, variances, covariance and prediction."""
