"""The model, fitted to measured data."""
