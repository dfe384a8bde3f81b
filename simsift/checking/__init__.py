"""A handful of runs that show whether a model is fit for a long job."""
