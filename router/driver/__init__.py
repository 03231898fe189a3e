"""VuFind's driver contract over HTTP. Its method names and key spellings stay inside this package."""
