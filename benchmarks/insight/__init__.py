"""Insight beside known truths, and beside Optuna."""
