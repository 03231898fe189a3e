"""What happens to a request: its creation, the actions on it, and the steps that reach other systems."""
