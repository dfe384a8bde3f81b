"""What the runs say beyond the answer: what matters, the room around it, and what limits cost."""
