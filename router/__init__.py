"""The service: front doors, the core, and the policy layer around each member."""
