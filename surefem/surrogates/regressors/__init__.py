"""scikit-learn's regressors as surrogates."""
