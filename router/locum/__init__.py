"""The front door for Locum, the library behind SOPAC. Its PHP half is in clients/locum."""
