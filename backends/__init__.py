"""One package for each kind of library system, and the contract that they share."""
