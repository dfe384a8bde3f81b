"""What it takes to run a program: its arguments, its files, its process and its outputs."""
