"""The policy layer around one member: cache > single flight > breaker > limits > retry > metrics."""
