"""Turns the files of VuFind's MultiBackend into a routing.yaml."""
