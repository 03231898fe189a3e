"""A small working library system in memory, for trying the router out and for testing its clients."""

from backends.contract import Kind
from backends.demo.backend import DemoBackend
from backends.demo.base import DemoSettings

KIND = Kind(
    label="Demo",
    settings=DemoSettings,
    backend=DemoBackend,
    links={
        "record": "https://{member}.example/record/{id}",
        "hold": "https://{member}.example/record/{id}/hold",
        "account": "https://{member}.example/account",
    },
    barcode_prefixes=("{member}-",),
)
