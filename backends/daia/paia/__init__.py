"""The patron side of a `daia` member."""
