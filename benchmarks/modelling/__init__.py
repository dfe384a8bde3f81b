"""The worked examples and other jobs of the wider job document, against their known answers."""
