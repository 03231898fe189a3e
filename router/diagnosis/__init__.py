"""What `consortium-router doctor` checks.

Every check only reads. Its words are ours or a fault's detail, never a member's, and it names a server by
host and port alone, because some URLs carry a key.
"""
