"""Uses the staff pages as a browser would, without being one."""

from lxml import html


class Browser:
    def __init__(self, consortium):
        self.client = consortium.client
        self.cookie = ""

    async def request(self, verb, path, headers=None, **options):
        # Its own cookie, so that several can share a test client.
        self.client.session.cookie_jar.clear()
        response = await self.client.request(
            verb, path, headers={"Cookie": self.cookie, **(headers or {})}, allow_redirects=False, **options
        )
        if "Set-Cookie" in response.headers:
            self.set_cookie = response.headers["Set-Cookie"]
            self.cookie = self.set_cookie.partition(";")[0]
        if response.status == 303:
            return await self.request("GET", response.headers["Location"])
        self.path, self.status, self.headers = path, response.status, response.headers
        self.source = await response.text()
        self.page = html.fromstring(self.source)
        self.text = " ".join(self.page.text_content().split())
        return self

    async def get(self, path):
        return await self.request("GET", f"/ill/{path}")

    def form(self, label):
        """The address and the values of the form with that button."""
        [button] = self.page.xpath("//button[normalize-space()=$label]", label=label)
        [form] = button.xpath("ancestor::form")
        pressed = {button.get("name"): button.get("value")} if button.get("name") else {}
        return form.action, {name: value or "" for name, value in form.form_values()} | pressed

    async def press(self, label, **typed):
        action, values = self.form(label)
        return await self.request("POST", action, data=values | typed)

    async def choose(self, member):
        return await (await self.get("library")).press("Continue", member=member)

    async def sign_in(self, key):
        return await (await self.get("")).press("Sign in", key=key)

    @property
    def buttons(self):
        return [each.text for each in self.page.xpath("//form[contains(@action, '/actions/')]//button")]
