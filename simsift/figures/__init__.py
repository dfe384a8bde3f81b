"""Figures of a job, built with Plotly from the API's documents."""
