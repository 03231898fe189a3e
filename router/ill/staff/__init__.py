"""The staff API under /v1/ill and the staff pages under /ill."""
