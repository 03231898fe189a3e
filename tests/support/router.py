"""A running router, as a client sees it."""

from prometheus_client.parser import text_string_to_metric_families


class Running:
    """What the `start_router` fixture returns."""

    def __init__(self, client, service, clock):
        #: aiohttp's test client.
        self.client = client
        self.service = service
        self.clock = clock

    def backend(self, member):
        return self.service.consortium.members[member].main.backend

    async def post(self, method, body=None, key=None):
        """The status and the whole body of a driver call."""
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        response = await self.client.post(f"/v1/driver/{method}", json=body or {}, headers=headers)
        return response.status, await response.json()

    async def call(self, method, /, **params):
        """The result of a driver call that must succeed."""
        status, body = await self.post(method, params)
        assert status == 200, body
        return body["result"]

    async def problem(self, method, /, **params):
        """The problem document of a driver call that must fail."""
        status, body = await self.post(method, params)
        assert status >= 400, body
        return body

    async def codes(self, *ids):
        """For each id: its error code, or "stale", "ok" or "none" (no copies)."""
        firsts = [rows[0] if rows else None for rows in await self.call("getStatuses", ids=list(ids))]
        return [
            "none" if not row else row.get("error_code", "stale" if row.get("stale") else "ok")
            for row in firsts
        ]

    async def login(self, member, card, pin):
        patron = await self.call("patronLogin", username=f"{member}.{card}", password=pin)
        assert patron, "the login was refused"
        return patron

    async def metric(self, name, **labels):
        """The sum of the samples that have these labels; None if there is none."""
        text = await (await self.client.get("/metrics")).text()
        values = [
            sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None
