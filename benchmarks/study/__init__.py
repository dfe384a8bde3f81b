"""What a kept study is worth, and what keeping it costs."""
