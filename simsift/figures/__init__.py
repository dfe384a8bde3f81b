"""Figures of a job, built from the API's documents for the dashboard, the report and notebooks.

They are written as Plotly's JSON, since its Python objects take far longer to build than a page.
"""
