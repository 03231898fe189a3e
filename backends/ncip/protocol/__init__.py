"""NCIP 2 without sockets: `requests` makes bytes, and the other modules turn bytes into frozen values.

What we write follows the 2.02 schema exactly. What we read does not have to, because many servers' answers
do not: names match in any namespace and order. They do match by path, since `Ext` can hold look-alikes.
"""
